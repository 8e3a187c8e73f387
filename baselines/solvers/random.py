"""Random search."""

import math

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.system.activation import add_up, score_now
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.system.radio import UNCHECKED, new_sums, new_work


def solve(problem: Problem, rng: np.random.Generator, samples: int = 1000, max_active: int = 4) -> Solution:
    """Keep the best of `samples` random activations, each of 1 to `max_active` antennas."""
    n_antennas = problem.config.total_antennas
    samples = _checks.whole("samples", samples, 1, 100_000)
    max_active = min(_checks.whole("max_active", max_active, 1), n_antennas)
    sizes = rng.integers(1, max_active + 1, samples)
    picks = rng.integers(n_antennas, size=sizes.sum())
    candidates = np.zeros((samples, n_antennas), np.bool_)
    candidates[np.repeat(np.arange(samples), sizes), picks] = True
    return scored(problem, candidates[best_of(*kernel_inputs(problem), candidates)].copy(), samples)


@kernel
def best_of(channel: Complexes, radio: Floats, candidates: Mask) -> int:
    """The index of the best row of `candidates`."""
    sums, work, best, best_row = new_sums(radio), new_work(radio), -math.inf, 0
    for row in range(candidates.shape[0]):
        add_up(channel, candidates[row], sums)
        work[UNCHECKED] += channel.shape[1]  # Reading a long mask takes time too, and must not delay a Ctrl-C.
        value = score_now(sums, radio, work)
        if value > best:
            best, best_row = value, row
    return best_row
