"""The network that shares its weights over users and antennas."""
