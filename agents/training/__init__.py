"""Training an agent. `loop.py` is the place to start reading."""
