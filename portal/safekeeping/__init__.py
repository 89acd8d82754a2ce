"""Backup, restore, verification and retention."""
