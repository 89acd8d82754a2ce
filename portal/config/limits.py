"""The settings that limit uploads and queries."""
