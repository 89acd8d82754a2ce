"""Email alerts that users ask for."""
