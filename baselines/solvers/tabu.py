"""Tabu search over toggles."""

import math

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.system.activation import NONE, Activation, above, copy_mask, score_toggle, toggle
from pass_gym.system.arrays import Ints, Mask
from pass_gym.system.compiled import lean
from pass_gym.system.problem import Problem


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
    _search(all_off(problem), tenures, np.full(len(best), -1), best)
    return scored(problem, best, moves * len(best))


@lean
def _search(state: Activation, tenures: Ints, frozen_until: Ints, record_active: Mask) -> None:
    record = -math.inf
    for move in range(len(tenures)):
        best, chosen = -math.inf, NONE
        for antenna in range(len(state.active)):
            score = score_toggle(state, antenna, best)
            if score > best and (frozen_until[antenna] < move or score > above(record)):
                best, chosen = score, antenna
        if chosen != NONE:
            toggle(state, chosen)
            frozen_until[chosen] = move + tenures[move, int(state.active[chosen])]
            if best > record:
                record = best
                copy_mask(state.active, record_active)
