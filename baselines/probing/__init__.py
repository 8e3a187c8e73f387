"""The reference policies of PassProbing-v1. They know the system and its statistics, and nothing of the drop."""
