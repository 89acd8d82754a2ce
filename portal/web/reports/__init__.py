"""The pages that every report has: its rows, its postings and its record."""
