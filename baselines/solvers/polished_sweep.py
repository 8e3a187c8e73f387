"""The phase sweep followed by local search, which is what serves the weak users."""

import math

import numpy as np

from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.baselines.solvers.phase_sweep import best_prefixes, checked_directions
from pass_gym.system.activation import climb
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.problem import Problem

DIRECTIONS = 16


def solve(problem: Problem, rng: np.random.Generator, directions: int = DIRECTIONS) -> Solution:
    """Improve the best prefix of each user and direction by toggles and swaps, and keep the best."""
    active, _, evaluations = polish_prefixes(*kernel_inputs(problem), checked_directions(directions))
    return scored(problem, active, evaluations)


def polish_prefixes(channel: Complexes, radio: Floats, directions: int) -> tuple[Mask, float, int]:
    """The best polished prefix, its score, and the evaluations spent."""
    candidates, _, evaluations = best_prefixes(channel, radio, directions)
    best, best_active = -math.inf, candidates[0]
    for active in {row.tobytes(): row for row in candidates}.values():
        value, spent = climb(channel, radio, active, True)
        evaluations += spent
        if value > best:
            best, best_active = value, active
    return best_active.copy(), best, evaluations
