"""Solvers, and the reference policies that play in the environments."""

from pass_gym.baselines.policy import as_policy, tune
from pass_gym.baselines.solution import Solution, Trace
from pass_gym.baselines.solvers.registry import names, register, solve

__all__ = ["Solution", "Trace", "as_policy", "names", "register", "solve", "tune"]
