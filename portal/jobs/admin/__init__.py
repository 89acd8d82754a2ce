"""The admin: its first page, and its pages for Inputs and Runs."""
