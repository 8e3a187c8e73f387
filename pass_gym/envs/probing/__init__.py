"""Users who stand still, behind a channel that can only be learned by switching antennas."""
