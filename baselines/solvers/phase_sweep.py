"""Antennas that add up in phase for one user."""

import math

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.system.activation import Activation, score_now, set_active, toggle
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled import kernel, lean
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator, directions: int = 32) -> Solution:
    """For each user and direction in the complex plane, rank the antennas by projection; try every prefix."""
    candidates, scores, evaluations = best_prefixes(all_off(problem), checked_directions(directions))
    return scored(problem, candidates[scores.argmax()].copy(), evaluations)


def checked_directions(directions: int) -> int:
    return _checks.whole("directions", directions, 1, 1024)


@lean
def rank_by_projection(row: Complexes, angle: float, order: NDArray[np.int32], projection: Floats) -> None:
    """Sort `order` by falling projection of `row` on `angle`, and fill `projection` in that order."""
    cosine, sine = math.cos(angle), math.sin(angle)
    # Insertion sort is quick here, since callers pass the order of a neighbouring direction.
    for end in range(order.shape[0]):
        antenna, place = order[end], end
        value = row[antenna].real * cosine + row[antenna].imag * sine
        while place > 0 and projection[place - 1] < value:
            order[place], projection[place] = order[place - 1], projection[place - 1]
            place -= 1
        order[place], projection[place] = antenna, value


def best_prefixes(state: Activation, directions: int) -> tuple[Mask, Floats, int]:
    """The best prefix of each user and direction, their scores, and the evaluations spent."""
    n_users, n_antennas = state.channel.shape
    candidates, scores = np.zeros((n_users * directions, n_antennas), np.bool_), np.full(n_users * directions, -np.inf)
    _sweep(state, directions, candidates, scores)
    return candidates, scores, candidates.size


@kernel
def _sweep(state: Activation, directions: int, candidates: Mask, scores: Floats) -> None:
    n_antennas = len(state.active)
    order, projection = np.arange(n_antennas).astype(np.int32), np.empty(n_antennas)
    for row in range(len(scores)):
        rank_by_projection(state.channel[row // directions], 2 * math.pi * row / directions, order, projection)
        set_active(state, candidates[row])
        best_size = 0
        for size in range(1, n_antennas + 1):
            toggle(state, order[size - 1])
            score = score_now(state)
            if score > scores[row]:
                scores[row], best_size = score, size
        for place in range(best_size):
            candidates[row, order[place]] = True
