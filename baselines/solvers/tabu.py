"""Tabu search over toggles."""

import math

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.system.activation import above, copy_mask, score_above, toggle
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.system.radio import new_sums, new_work


def solve(
    problem: Problem, rng: np.random.Generator, moves: int = 170, stay_on: int = 4, stay_off: int = 80
) -> Solution:
    """From all off, take the best toggle `moves` times, even a harmful one, and keep the best state seen.

    A switched antenna is frozen for a random number of moves, at most `stay_on` or `stay_off`, unless
    switching it back sets a record. The default `moves` spends about as many evaluations as matching.
    """
    moves = _checks.whole("moves", moves, 1, 10_000_000)
    longest = [_checks.whole("stay_off", stay_off, 1), _checks.whole("stay_on", stay_on, 1)]
    tenures = rng.integers(1, longest, size=(moves, 2), endpoint=True)
    best = np.zeros(problem.config.total_antennas, np.bool_)
    _search(*kernel_inputs(problem), tenures, best)
    return scored(problem, best, moves * len(best))


@kernel
def _search(channel: Complexes, radio: Floats, tenures: Ints, record_active: Mask) -> None:
    sums, work, active = new_sums(radio), new_work(radio), record_active.copy()
    frozen_until, record = np.full(len(active), -1), -math.inf
    for move in range(tenures.shape[0]):
        best, chosen = -math.inf, -1
        for antenna in range(len(active)):
            off, on = (antenna, -1) if active[antenna] else (-1, antenna)
            value = score_above(channel, sums, radio, work, off, on, best)
            if value > best and (frozen_until[antenna] < move or value > above(record)):
                best, chosen = value, antenna
        if chosen >= 0:
            toggle(channel, active, sums, chosen)
            frozen_until[chosen] = move + tenures[move, int(active[chosen])]
            if best > record:
                record = best
                copy_mask(active, record_active)
