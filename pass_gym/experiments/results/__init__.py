"""Scores, their statistics, and reading them back. Nothing here knows how they are shown."""
