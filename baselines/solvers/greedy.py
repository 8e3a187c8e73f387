"""Best toggle first."""

import numpy as np

from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.system.activation import climb
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """From all off, take the best toggle until none helps."""
    active = np.zeros(problem.config.total_antennas, np.bool_)
    _, evaluations = climb(*kernel_inputs(problem), active, False)
    return scored(problem, active, evaluations)
