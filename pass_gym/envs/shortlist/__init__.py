"""PassShortlist-v0: the paper's problem, played from a list of the best toggles."""
