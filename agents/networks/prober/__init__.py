"""The network for PassProbing-v0. It exists only in torch."""
