"""Simulated annealing, which needs only a score and so serves every system."""

import math

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.baselines.solvers import pairing
from pass_gym.baselines.solvers.polished_sweep import DIRECTIONS, polish_prefixes
from pass_gym.system.activation import (
    NONE,
    Activation,
    climb,
    copy_mask,
    score_move,
    score_now,
    score_toggle,
    set_active,
    toggle,
)
from pass_gym.system.arrays import Floats, Mask
from pass_gym.system.compiled import kernel, lean
from pass_gym.system.objectives import EXACT
from pass_gym.system.problem import Problem

EVALUATIONS = 10_000
# Larger systems would spend many seconds a drop on the further starts, and go without by default.
_MOST_FOR_STARTS = 12_000_000
# Tuned on drops that are in no suite. Of the moves, these shares switch an antenna on and off; the rest are swaps.
_ADD, _REMOVE = 0.4, 0.04
# A longer budget is spent on several runs of about this many steps, each from where the last one ended.
_RUN_STEPS = 150_000
# Over a run, the temperature falls to this share. Little is found below that.
_COOLING = 0.2
# The start temperature: this share of the loss of the toggle a quarter of the way down the ranking, or the least.
_SHARE_OF_LOSS, _LEAST_TEMPERATURE = 0.2, 0.015
# With many antennas on, a toggle changes little, and that least would undo a polished start.
# So a short run with this one comes first.
_LEAST_AFTER_POLISHING = 0.004


def solve(
    problem: Problem, rng: np.random.Generator, max_evaluations: int | None = None, temperature: float | None = None
) -> Solution:
    """From a good start, try random toggles and swaps within a waveguide, and keep the best state seen.

    A move that loses the share d of the score is taken with probability exp(-d / T). T falls geometrically from
    `temperature`, which by default follows what a typical toggle of the start loses.

    The start is greedy's answer. With several waveguides it is the best of that, polished-sweep's and `pairing`'s,
    if `max_evaluations` has room for them. The start counts toward `max_evaluations`, but always runs to its end.
    The default is EVALUATIONS on top of those further starts.
    """
    if max_evaluations is None:
        return search(problem, rng, EVALUATIONS, temperature)
    return search(problem, rng, _checks.whole("max_evaluations", max_evaluations, 1, 2**62), temperature, in_all=True)


def search(
    problem: Problem, rng: np.random.Generator, budget: int, temperature: float | None = None, in_all: bool = False
) -> Solution:
    """`solve`, whose further starts come on top of `budget` unless that is the budget `in_all`."""
    config, state = problem.config, all_off(problem)
    (record, spent), least = climb(state, False), _LEAST_TEMPERATURE
    best, neighbours = state.active.copy(), np.empty(config.total_antennas)
    # A user's objective can be a hundred times slower to evaluate.
    room = budget if in_all or config.has_own_objective else _MOST_FOR_STARTS
    room -= config.n_users * len(best) * (len(best) ** 2 // 4 + 200)  # A generous estimate of what polishing takes.
    if config.n_waveguides > 1 and room >= 0:
        paired = wanted if (wanted := pairing.evaluations(config)) <= room else 0
        polished, value, used = polish_prefixes(state, DIRECTIONS)
        starts = [(best, record), (polished, value), *([pairing.best_match(problem, rng)] if paired else [])]
        best, record = max(starts, key=lambda start: start[1])
        spent, least = spent + used + paired, _LEAST_AFTER_POLISHING
        if not in_all:
            budget += used + paired
    set_active(state, best)
    if temperature is None:
        _score_toggles(state, neighbours)
        loss = min(1.0, (record - float(np.sort(neighbours)[3 * len(best) // 4])) / abs(record)) if record else 0.0
        heat, later = (max(floor, _SHARE_OF_LOSS * loss) for floor in (least, _LEAST_TEMPERATURE))
        spent += len(best)
    else:
        heat = later = _checks.number("temperature", temperature, 0, 1e6)
    while spent < budget:
        steps = (budget - spent) // max(1, (budget - spent) // _RUN_STEPS)
        steps = min(steps, EVALUATIONS) if heat < later else steps
        record = _anneal(state, rng.random((steps, 4)), heat, best, record)
        spent, heat = spent + steps, later
    return scored(problem, best, spent)


@lean
def _score_toggles(state: Activation, scores: Floats) -> None:
    for antenna in range(len(scores)):
        scores[antenna] = score_toggle(state, antenna, EXACT)


@kernel
def _anneal(state: Activation, draws: Floats, temperature: float, best: Mask, record: float) -> float:
    """One run, with four uniform numbers a step. Returns the best score so far, whose activation is in `best`."""
    set_active(state, state.active)
    n_antennas, per_guide, cooling = len(best), len(best) // len(state.sums), _COOLING ** (1 / len(draws))
    present, n_on = score_now(state), 0
    those_on = np.full(n_antennas, n_antennas - 1, np.int64)  # The first entry is read even if all are off.
    for antenna in range(n_antennas):
        if state.active[antenna]:
            those_on[n_on], n_on = antenna, n_on + 1
    for step in range(len(draws)):
        kind, place, temperature = draws[step, 0], int(draws[step, 1] * n_on), temperature * cooling
        off, on = those_on[place], NONE
        if kind < _ADD:
            off, on = NONE, int(draws[step, 2] * n_antennas)
        elif kind >= _ADD + _REMOVE:
            on = off // per_guide * per_guide + int(draws[step, 2] * per_guide)
        if on != NONE and state.active[on]:  # It is on already, so try it off.
            off, on, place = on, NONE, 0
            while those_on[place] != off:
                place += 1
        # Drawing the level to pass first lets most moves be refused without their exact score.
        level = present + temperature * abs(present) * math.log(1 - draws[step, 3])
        score = score_move(state, off, on, level)
        if score > level:
            if off != NONE:
                toggle(state, off)
                those_on[place], n_on = those_on[n_on - 1], n_on - 1
            if on != NONE:
                toggle(state, on)
                those_on[n_on], n_on = on, n_on + 1
            present = score
            if score > record:
                record = score
                copy_mask(state.active, best)
    return record
