"""ERCOT's own interfaces, so that clients written for them work unchanged."""
