"""The best of many small random sets of antennas."""

import math

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.system.activation import Activation, score_now, set_active
from pass_gym.system.arrays import Mask
from pass_gym.system.compiled import lean
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator, samples: int = 1000, max_active: int = 4) -> Solution:
    """Keep the best of `samples` random activations, each of 1 to `max_active` antennas."""
    n_antennas = problem.config.total_antennas
    samples = _checks.whole("samples", samples, 1, 100_000)
    max_active = min(_checks.whole("max_active", max_active, 1), n_antennas)
    sizes = rng.integers(1, max_active + 1, samples)
    picks = rng.integers(n_antennas, size=sizes.sum())
    candidates = np.zeros((samples, n_antennas), np.bool_)
    candidates[np.repeat(np.arange(samples), sizes), picks] = True
    return scored(problem, candidates[best_of(all_off(problem), candidates)].copy(), samples)


@lean
def best_of(state: Activation, candidates: Mask) -> int:
    """The index of the best row of `candidates`."""
    best, best_row = -math.inf, 0
    for row in range(len(candidates)):
        set_active(state, candidates[row])
        state.allocation.unchecked_work += len(state.active)  # Reading a long mask must not delay a Ctrl-C either.
        score = score_now(state)
        if score > best:
            best, best_row = score, row
    return best_row
