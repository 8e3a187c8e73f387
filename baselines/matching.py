"""The paper's Algorithm 1: labels take, move between and give up antenna positions."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, Trace, kernel_inputs, scored
from pass_gym.system.activation import Complexes, Mask, above, add_up, score_after, score_now, toggle
from pass_gym.system.allocation import Floats
from pass_gym.system.jit import kernel
from pass_gym.system.problem import Problem


def solve(problem: Problem, rng: np.random.Generator, start: ArrayLike | None = None) -> Solution:
    """Match from `start`, by default each antenna on with probability 1/2 and at least one."""
    n_antennas = problem.config.n_antennas
    if start is None:
        active = np.zeros(n_antennas, np.bool_)
        while not active.any():
            active = rng.random(n_antennas) < 0.5
    else:
        active = _checks.mask("start", start, n_antennas)
    states, evaluations = _match(*kernel_inputs(problem), active)
    spent, passes, n_active = states[:, :3].astype(np.int64).T
    trace = Trace(spent, passes, np.maximum(states[:, 3], 0), n_active)
    return dataclasses.replace(scored(problem, active, evaluations), trace=trace)


@kernel
def _match(channel: Complexes, link: Floats, active: Mask) -> tuple[Floats, int]:
    n_users, n_antennas = channel.shape
    sums, gains = np.empty(n_users, np.complex128), np.empty(n_users)
    n_on = add_up(channel, active, sums)
    position_of = np.full(n_antennas, -1)
    for label in range(n_antennas):
        if active[label]:
            position_of[label] = label
    utility, evaluations, passes = score_now(sums, n_on, link, gains), 1, 0
    states = [(1.0, 0.0, float(n_on), utility)]
    while states[-1][1] == passes:
        passes += 1
        for label in range(n_antennas):
            for position in range(n_antennas):
                held = position_of[label]
                if active[position] and position != held:
                    continue
                wanted = -1 if position == held else position
                value = score_after(channel, sums, n_on, link, gains, held, wanted)
                evaluations += 1
                if value > above(utility):
                    for antenna in (wanted, held):
                        if antenna >= 0:
                            n_on = toggle(channel, active, sums, n_on, antenna)
                    position_of[label], utility = wanted, value
                    states.append((float(evaluations), float(passes), float(n_on), utility))
    return np.array(states), evaluations
