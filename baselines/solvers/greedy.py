"""The best toggle, again and again, until none helps."""

import numpy as np

from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.system.activation import climb
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """From all off, take the best toggle until none helps."""
    state = all_off(problem)
    _, evaluations = climb(state, False)
    return scored(problem, state.active, evaluations)
