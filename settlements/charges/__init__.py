"""Settlement charges and payments, each with the determinants that explain it."""
