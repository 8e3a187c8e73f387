"""The certified optimum, and the bounds that prove it."""
