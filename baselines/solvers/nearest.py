"""The paper's "Nearest" scheme: each user's nearest antenna."""

import numpy as np

from pass_gym.baselines.solution import Solution, known_positions_m, scored
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Switch on each user's nearest antenna."""
    offsets_m = np.abs(known_positions_m(problem, "nearest")[:, None, :2] - problem.config.antenna_points_m)
    active = np.zeros(problem.config.total_antennas, np.bool_)
    active[np.hypot(offsets_m[..., 0], offsets_m[..., 1]).argmin(axis=1)] = True
    return scored(problem, active, 1)
