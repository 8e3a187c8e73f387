"""The network for PassProbing-v1. It exists only in torch."""
