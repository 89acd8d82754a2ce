"""Uploads that are shown before they are stored."""
