"""The pages of settlement statements."""
