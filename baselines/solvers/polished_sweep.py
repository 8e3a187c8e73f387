"""The phase sweep followed by local search, which is what serves the weak users."""

import math

import numpy as np

from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.baselines.solvers.phase_sweep import best_prefixes, checked_directions
from pass_gym.system.activation import Activation, climb, set_active
from pass_gym.system.arrays import Mask
from pass_gym.system.problem import Problem

DIRECTIONS = 16


def solve(problem: Problem, rng: np.random.Generator, directions: int = DIRECTIONS) -> Solution:
    """Improve the best prefix of each user and direction by toggles and swaps, and keep the best."""
    active, _, evaluations = polish_prefixes(all_off(problem), checked_directions(directions))
    return scored(problem, active, evaluations)


def polish_prefixes(state: Activation, directions: int) -> tuple[Mask, float, int]:
    """The best polished prefix, its score, and the evaluations spent."""
    candidates, _, evaluations = best_prefixes(state, directions)
    best, best_active = -math.inf, candidates[0]
    for active in {row.tobytes(): row for row in candidates}.values():
        set_active(state, active)
        value, spent = climb(state, True)
        evaluations += spent
        if value > best:
            best, best_active = value, state.active.copy()
    return best_active.copy(), best, evaluations
