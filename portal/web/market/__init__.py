"""The dashboard: the home page, "my market" and alerts."""
