"""The best activation with one antenna."""

import numpy as np

from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.baselines.solvers.random import best_of
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Try each antenna alone."""
    candidates = np.eye(problem.config.total_antennas, dtype=np.bool_)
    return scored(problem, candidates[best_of(all_off(problem), candidates)].copy(), len(candidates))
