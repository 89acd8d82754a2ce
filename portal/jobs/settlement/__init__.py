"""Statements, what-ifs, and when a day is settled again."""
