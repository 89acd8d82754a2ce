"""The pages around SCED: offers, projections, and why an LMP is what it is."""
