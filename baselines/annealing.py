"""Simulated annealing, which needs only a score and so serves every system."""

import math

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.system.activation import add_up, climb, copy_mask, score_above, score_now, toggle
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.system.radio import new_sums, new_work

# From benchmarks/tune_solvers.py. Of the moves, these shares switch an antenna on and off; the rest are swaps.
_ADD, _REMOVE = 0.3, 0.05
# The temperature falls by this factor in each run, and a longer budget is split into several runs.
_COOLING, _RUN_STEPS = 0.1, 30_000


def solve(
    problem: Problem, rng: np.random.Generator, max_evaluations: int = 10_000, temperature: float = 0.01
) -> Solution:
    """From greedy's answer, try random toggles and swaps within a waveguide, and keep the best state seen.

    A move that loses the share d of the score is taken with probability exp(-d / T), where T falls from
    `temperature`. Greedy counts toward `max_evaluations`, but always runs to its end.
    """
    budget = _checks.whole("max_evaluations", max_evaluations, 1, 2**62)
    temperature = _checks.number("temperature", temperature, 0, 1e6)
    channel, radio = kernel_inputs(problem)
    best = np.zeros(channel.shape[1], np.bool_)
    record, spent = climb(channel, radio, best, False)
    active = best.copy()
    while spent < budget:
        steps = (budget - spent) // max(1, (budget - spent) // _RUN_STEPS)
        record = _anneal(
            channel, radio, rng.random((steps, 4)), temperature, active, best, record, _ADD, _REMOVE, _COOLING
        )
        spent += steps
    return scored(problem, best, spent)


@kernel
def _anneal(
    channel: Complexes,
    radio: Floats,
    draws: Floats,
    temperature: float,
    active: Mask,
    best: Mask,
    record: float,
    _ADD,
    _REMOVE,
    _COOLING,
) -> float:
    """One run from `active`, with four uniform numbers a step. Returns the best score, whose state is in `best`."""
    sums, work = new_sums(radio), new_work(radio)
    add_up(channel, active, sums)
    n_antennas, per_guide, cooling = len(active), len(active) // len(sums), _COOLING ** (1 / len(draws))
    present, lit, n_on = score_now(sums, radio, work), np.empty(n_antennas, np.int64), 0
    for antenna in range(n_antennas):
        lit[n_on], n_on = antenna, n_on + active[antenna]
    for step in range(len(draws)):
        kind, place, temperature = draws[step, 0], int(draws[step, 1] * n_on), temperature * cooling
        off, on = lit[place], -1
        if kind < _ADD:
            off, on = -1, int(draws[step, 2] * n_antennas)
        elif kind >= _ADD + _REMOVE:
            on = off // per_guide * per_guide + int(draws[step, 2] * per_guide)
        if on >= 0 and active[on]:  # It is on already, so try it off.
            off, on, place = on, -1, 0
            while lit[place] != off:
                place += 1
        # Drawing the bar first lets most moves be refused without their exact score.
        level = present + temperature * abs(present) * math.log(1 - draws[step, 3])
        value = score_above(channel, sums, radio, work, off, on, level)
        if value > level:
            if off >= 0:
                toggle(channel, active, sums, off)
                lit[place], n_on = lit[n_on - 1], n_on - 1
            if on >= 0:
                toggle(channel, active, sums, on)
                lit[n_on], n_on = on, n_on + 1
            present = value
            if value > record:
                record = value
                copy_mask(active, best)
    return record
