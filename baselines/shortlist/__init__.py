"""The reference policies of PassShortlist-v0."""
