"""The settings for retention."""
