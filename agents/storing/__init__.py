"""Agents and runs as files. Nothing here unpickles, runs stored code or needs torch."""
