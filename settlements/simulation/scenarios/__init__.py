"""Dated days, apart from the example market's own, that show each version of the settlement rules."""
