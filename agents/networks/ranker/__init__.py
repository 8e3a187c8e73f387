"""The network that ranks a shortlist's toggles."""
