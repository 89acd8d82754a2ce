"""The dashboard: the home page and "my market"."""
