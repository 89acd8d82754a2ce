"""What each user wants to be told."""
