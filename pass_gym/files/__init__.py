"""Reading users' files: positions, channels and settings."""

from pass_gym.files.reading import read_drops, read_survey

__all__ = ["read_drops", "read_survey"]
