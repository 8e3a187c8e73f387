"""Tabu search over toggles."""

import math

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.system.activation import Complexes, Mask, above, score_toggled, toggle
from pass_gym.system.allocation import Floats
from pass_gym.system.jit import kernel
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
    return scored(problem, _search(*kernel_inputs(problem), tenures), moves * problem.config.n_antennas)


@kernel
def _search(channel: Complexes, link: Floats, tenures: NDArray[np.int64]) -> Mask:
    n_users, n_antennas = channel.shape
    sums, gains = np.zeros(n_users, np.complex128), np.empty(n_users)
    active, frozen_until = np.zeros(n_antennas, np.bool_), np.full(n_antennas, -1)
    n_on, record, record_active = 0, -math.inf, active.copy()
    for move in range(tenures.shape[0]):
        best, chosen = -math.inf, -1
        for antenna in range(n_antennas):
            value = score_toggled(channel, active, sums, n_on, link, gains, antenna)
            if value > best and (frozen_until[antenna] < move or value > above(record)):
                best, chosen = value, antenna
        if chosen >= 0:
            n_on = toggle(channel, active, sums, n_on, chosen)
            frozen_until[chosen] = move + tenures[move, int(active[chosen])]
            if best > record:
                record, record_active = best, active.copy()
    return record_active
