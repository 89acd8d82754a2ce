"""The dashboard: the home page, "my market" and the page of alerts."""
