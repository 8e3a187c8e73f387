"""The paper's Algorithm 1: a local search that switches or moves one antenna at a time.

In the paper's words, labels take, move between and give up antenna positions.
"""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, Trace, all_off, scored
from pass_gym.system.activation import NONE, Activation, above, score_move, score_now, set_active, toggle
from pass_gym.system.arrays import Mask, Records
from pass_gym.system.compiled import Record, kernel, lean
from pass_gym.system.objectives import efficiency
from pass_gym.system.problem import Problem
from pass_gym.system.sums import count_on


class _Improvement(Record):
    """One entry of a Trace."""

    evaluations: int
    passes: int
    n_active: int
    value: float
    energy_efficiency: float


def solve(problem: Problem, rng: np.random.Generator, start: ArrayLike | None = None) -> Solution:
    """Match from `start`, by default each antenna on with probability 1/2 and at least one."""
    n_antennas = problem.config.total_antennas
    if start is None:
        active = np.zeros(n_antennas, np.bool_)
        while not active.any():
            active = rng.random(n_antennas) < 0.5
    else:
        active = _checks.mask("start", start, n_antennas)
    # Improvements are a few per label. If ever there is no room for them all, the search runs again.
    state, log, n_logged = all_off(problem), _Improvement.zeros(0), 32 * n_antennas
    while n_logged > len(log):
        log = _Improvement.zeros(n_logged)
        n_logged, evaluations = _match(state, active, log)
    trace = Trace(**{name: log[name][:n_logged].copy() for name in log.dtype.names or ()})
    return dataclasses.replace(scored(problem, state.active, evaluations), trace=trace)


@kernel
def _match(state: Activation, start: Mask, log: Records) -> tuple[int, int]:
    """`position_of` is the paper's matching Phi, and `utility` its U. Returns the states met and the evaluations."""
    set_active(state, start)
    position_of = np.empty(len(start), np.int64)
    for label in range(len(start)):
        position_of[label] = label if start[label] else NONE
    utility, evaluations, passes, changed = score_now(state), 1, 0, True
    n_logged = _note(log, 0, state, utility, evaluations, passes)
    while changed:
        passes, changed = passes + 1, False
        for label in range(len(start)):
            for position in range(len(start)):
                held = position_of[label]
                if state.active[position] and position != held:
                    continue
                wanted = NONE if position == held else position
                score, evaluations = score_move(state, held, wanted, above(utility)), evaluations + 1
                if score > above(utility):  # The preference of equation (8).
                    for antenna in (wanted, held):
                        if antenna != NONE:
                            toggle(state, antenna)
                    position_of[label], utility, changed = wanted, score, True
                    n_logged = _note(log, n_logged, state, utility, evaluations, passes)
    return n_logged, evaluations


@lean
def _note(log: Records, row: int, state: Activation, score: float, evaluations: int, passes: int) -> int:
    if row < len(log):
        entry = log[row]
        entry.evaluations, entry.passes, entry.n_active = evaluations, passes, count_on(state.sums)
        entry.value, entry.energy_efficiency = max(score, 0.0), efficiency(state.allocation)
    return row + 1
