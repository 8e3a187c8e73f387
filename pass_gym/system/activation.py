"""Toggling antennas and scoring the result, which is all that a search needs.

A score is the objective's value if the activation is feasible, and otherwise below -1, the higher the nearer to
feasible.
"""

from typing import NamedTuple

import numpy as np

from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled import check_signals, constructor, inlined, lean
from pass_gym.system.compiled.calls import call
from pass_gym.system.objectives import EXACT
from pass_gym.system.state import Allocation, Constants
from pass_gym.system.sums import add_antenna, add_up, count_on, new_sums

TIE = 1e-12
"""Running sums drift by rounding, so a smaller difference between scores is a tie. Searches could cycle on it."""
NONE = -1
"""No antenna."""
# Users scored between two looks for a Ctrl-C: a few milliseconds' worth.
_CHECK_EVERY = 200_000


class Activation(NamedTuple):
    """The antennas that are on in one drop, with what it takes to score them. Kernels call it `state`."""

    channel: Complexes
    active: Mask
    sums: Complexes
    trial_sums: Complexes
    """Scratch space for `score_move`."""
    system: Constants
    allocation: Allocation


@constructor
def new_activation(channel: Complexes, system: Constants, allocation: Allocation) -> Activation:
    """With all antennas off."""
    active = np.zeros(channel.shape[1], np.bool_)
    return Activation(channel, active, new_sums(system), new_sums(system), system, allocation)


@inlined
def above(score: float) -> float:
    """The level that another score must pass to count as better."""
    return score * (1 + TIE) if score > 0 else score * (1 - TIE)


@lean
def copy_mask(active: Mask, out: Mask) -> None:
    """A slice assignment would take seconds to compile."""
    for antenna in range(len(active)):
        out[antenna] = active[antenna]


@lean
def set_active(state: Activation, active: Mask) -> None:
    """Go to this activation, and add up its sums afresh."""
    copy_mask(active, state.active)
    add_up(state.channel, state.active, state.sums)


@inlined
def toggle(state: Activation, antenna: int) -> None:
    state.active[antenna] = not state.active[antenna]
    add_antenna(state.channel, state.sums, antenna, 1.0 if state.active[antenna] else -1.0)


@inlined
def score_sums(sums: Complexes, system: Constants, allocation: Allocation, level: float) -> float:
    """The score, if `level` is EXACT. Otherwise a number on the same side of `level`, which is quicker to find."""
    allocation.unchecked_work += sums.size
    if allocation.unchecked_work > _CHECK_EVERY:
        allocation.unchecked_work = 0
        check_signals()
    return call(system.score_address, sums, system, allocation, level)


@inlined
def score_now(state: Activation) -> float:
    return score_sums(state.sums, state.system, state.allocation, EXACT)


@lean
def score_each(state: Activation, sums: Complexes, scores: Floats) -> None:
    """The score of each of several `sums`, which need not be those of any activation."""
    for index in range(len(sums)):
        scores[index] = score_sums(sums[index], state.system, state.allocation, EXACT)


@lean
def score_move(state: Activation, off: int, on: int, level: float) -> float:
    """The score if antenna `off` went off and antenna `on` came on. Either may be NONE.

    If that score is not above `level`, the result is any number that is not.
    """
    channel, _, sums, trial, system, allocation = state
    for guide in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            trial[guide, column] = sums[guide, column]
    if off != NONE:
        add_antenna(channel, trial, off, -1.0)
    if on != NONE:
        add_antenna(channel, trial, on, 1.0)
    score = score_sums(trial, system, allocation, level)
    # A user's function never stops early, and is not to be called twice.
    is_bound = score > level >= 0 and not system.own_objective_id
    return score_sums(trial, system, allocation, EXACT) if is_bound else score


@inlined
def score_toggle(state: Activation, antenna: int, level: float) -> float:
    """`score_move` for switching one antenna."""
    off, on = (antenna, NONE) if state.active[antenna] else (NONE, antenna)
    return score_move(state, off, on, level)


@lean
def climb(state: Activation, swaps: bool) -> tuple[float, int]:
    """Take the best toggle and, if none helps and `swaps`, the best swap, until nothing helps.

    Returns the final score and the evaluations spent.
    """
    active, n_antennas = state.active, len(state.active)
    best, evaluations = score_now(state), min(count_on(state.sums), 1)
    while True:
        first, second = NONE, NONE
        for antenna in range(n_antennas):
            score = score_toggle(state, antenna, above(best))
            if score > above(best):
                best, first = score, antenna
        evaluations += n_antennas
        if swaps and first == NONE:
            for off in range(n_antennas):
                if not active[off]:
                    continue
                for on in range(n_antennas):
                    if not active[on]:
                        score, evaluations = score_move(state, off, on, above(best)), evaluations + 1
                        if score > above(best):
                            best, first, second = score, on, off
        if first == NONE:
            return best, evaluations
        toggle(state, first)
        if second != NONE:
            toggle(state, second)
