"""The paper's "Nearest" scheme."""

import numpy as np

from pass_gym.baselines.solution import Solution, known_positions_m, scored
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Switch on each user's nearest antenna."""
    along_m = known_positions_m(problem, "nearest")[:, :1] - problem.config.antenna_positions_m
    active = np.zeros(problem.config.total_antennas, np.bool_)
    active[np.abs(along_m).argmin(axis=1)] = True
    return scored(problem, active, 1)
