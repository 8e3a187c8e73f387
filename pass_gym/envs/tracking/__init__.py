"""PassTracking-v0: users who move."""
