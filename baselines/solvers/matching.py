"""The paper's Algorithm 1: labels take, move between and give up antenna positions."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, Trace, kernel_inputs, scored
from pass_gym.system.activation import above, add_up, score_above, score_now, toggle
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import kernel, lean
from pass_gym.system.problem import Problem
from pass_gym.system.radio import POWER_W, RATE_BPS, count_on, new_sums, new_work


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
    states, n_states = np.empty((0, 5)), 32 * n_antennas
    while n_states > len(states):
        states, answer = np.empty((n_states, 5)), active.copy()
        n_states, evaluations = _match(*kernel_inputs(problem), answer, states)
    spent, passes, n_active = states[:n_states, :3].astype(np.int64).T
    trace = Trace(spent, passes, states[:n_states, 4].copy(), n_active, np.maximum(states[:n_states, 3], 0))
    return dataclasses.replace(scored(problem, answer, evaluations), trace=trace)


@kernel
def _match(channel: Complexes, radio: Floats, active: Mask, states: Floats) -> tuple[int, int]:
    """`position_of` is the paper's matching Phi, and `utility` its U. Returns the states met and the evaluations."""
    n_antennas, sums, work = channel.shape[1], new_sums(radio), new_work(radio)
    add_up(channel, active, sums)
    position_of = np.full(n_antennas, -1)
    for label in range(n_antennas):
        if active[label]:
            position_of[label] = label
    utility, evaluations, passes, changed = score_now(sums, radio, work), 1, 0, True
    n_states = _note(states, 0, (1.0, 0.0, float(count_on(sums)), utility), work)
    while changed:
        passes, changed = passes + 1, False
        for label in range(n_antennas):
            for position in range(n_antennas):
                held = position_of[label]
                if active[position] and position != held:
                    continue
                wanted = -1 if position == held else position
                value = score_above(channel, sums, radio, work, held, wanted, above(utility))
                evaluations += 1
                if value > above(utility):
                    for antenna in (wanted, held):
                        if antenna >= 0:
                            toggle(channel, active, sums, antenna)
                    position_of[label], utility, changed = wanted, value, True
                    state = (float(evaluations), float(passes), float(count_on(sums)), utility)
                    n_states = _note(states, n_states, state, work)
    return n_states, evaluations


@lean
def _note(states: Floats, row: int, state: tuple[float, float, float, float], work: Floats) -> int:
    """Keep a state, with the EE of the scoring that `work` last saw."""
    if row < len(states):
        states[row, 0], states[row, 1], states[row, 2], states[row, 3] = state
        states[row, 4] = work[RATE_BPS] / work[POWER_W] if work[RATE_BPS] > 0 else 0.0
    return row + 1
