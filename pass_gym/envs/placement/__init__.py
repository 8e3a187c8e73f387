"""PassPlacement-v0: antennas that slide."""
