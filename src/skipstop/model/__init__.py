"""Private. Lines, horizons, plans, their rules, and the two cost models."""
