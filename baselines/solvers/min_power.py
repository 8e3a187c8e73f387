"""The paper's "Min power" scheme: matching's antennas, at the least power that meets the minimum rates."""

import numpy as np

from pass_gym.baselines.solution import Solution
from pass_gym.baselines.solvers import matching
from pass_gym.system.allocation import allocate
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Take matching's activation, and send only the power that the minimum rates need."""
    if problem.config.has_own_objective:
        raise ValueError(f"min-power needs a power allocation, which the objective {problem.config.objective} lacks")
    matched = matching.solve(problem, rng)
    result = allocate(problem.config, problem.channel, matched.active, least_power=True)
    return Solution(matched.active, result, matched.evaluations)
