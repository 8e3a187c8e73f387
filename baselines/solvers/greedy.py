"""The best toggle, again and again, until none helps."""

import numpy as np

from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.system.activation import climb, toggle
from pass_gym.system.problem import Problem
from pass_gym.system.state import UNREACHABLE


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """From all off, take the best toggle until none helps."""
    state = all_off(problem)
    score, evaluations = climb(state, False)
    # While some users hear nothing, all activations score alike. Each such user in turn gets its best antenna.
    for links in problem.channel:
        if score <= -UNREACHABLE and links.any() and not links[state.active].any():
            toggle(state, int(np.abs(links).argmax()))
            score, spent = climb(state, False)
            evaluations += spent
    return scored(problem, state.active, evaluations)
