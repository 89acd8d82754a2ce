"""The pages of GREDP: its scores, and the requests about them."""
