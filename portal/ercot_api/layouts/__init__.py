"""ERCOT's tables, as views of our reports."""
