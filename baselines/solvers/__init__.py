"""Solvers for one drop, a file each."""
