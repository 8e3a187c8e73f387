"""Beam search over sequences of toggles, which `planner` runs on a forecast and `foresight` on the true future."""

from typing import NamedTuple

import numpy as np

from pass_gym.baselines.tracking.values import Scorer, toggle_values, value_of
from pass_gym.system.activation import copy_mask
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled import jitable, kernel, lean
from pass_gym.system.hashing import antenna_key

# A toggle pays later than it costs, so a sequence's rank counts a peek ahead as if it lasted this many times as long.
PEEK_WEIGHT = 1.5


class Search(NamedTuple):
    antennas: Ints
    """Those that may be toggled."""
    switch_w: float
    width: int
    """The activations kept after each slot."""
    peek: int
    """How many slots ahead sequences are compared."""
    discount: float
    """Each slot's weight over that of the slot before."""


class _Beam(NamedTuple):
    """The activations that are kept after a slot, and what the best way to each has earned."""

    active: Mask
    keys: Ints
    earned: Floats


class _Moves(NamedTuple):
    """The ways into the next beam, each an action from one entry of the present beam."""

    parent: Ints
    action: Ints
    earned: Floats
    rank: Floats


class _Slot(NamedTuple):
    """The channel now and at the peek, and the weight of each."""

    now: Complexes
    later: Complexes
    weight: float
    later_weight: float


@jitable
def _new_beam(width: int, n_antennas: int) -> _Beam:
    return _Beam(np.empty((width, n_antennas), np.bool_), np.zeros(width, np.int64), np.zeros(width))


@kernel
def search(future: Complexes, scorer: Scorer, start: Mask, options: Search, actions: Ints) -> int:
    """Fill `actions` with the best sequence found, and return the evaluations spent.

    `future` is the channel in each slot, (slots, K, L), as many as `actions` or more. The episode ends with it.
    """
    hold, width, most = len(start), options.width, options.width * (len(options.antennas) + 1)
    beam, following, taken = _new_beam(width, hold), _new_beam(width, hold), np.empty(4 * width, np.int64)
    moves = _Moves(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most), np.empty(most))
    parents, chosen = np.empty((len(actions), width), np.int32), np.empty((len(actions), width), np.int32)
    copy_mask(start, beam.active[0])
    size, weight, evaluations = 1, 1.0, 0
    for index in range(len(actions)):
        left = len(future) - 1 - index
        later_weight = weight * max(min(PEEK_WEIGHT * options.peek, left), 1e-9)
        slot = _Slot(future[index], future[index + min(options.peek, left)], weight, later_weight)
        count, spent = _list_moves(beam, size, slot, scorer, options, moves)
        # Keep the best move to each activation, until the beam is full.
        size, taken[:] = 0, -1
        for move in np.argsort(-moves.rank[:count], kind="mergesort"):
            parent, action = moves.parent[move], moves.action[move]
            following.keys[size] = beam.keys[parent] ^ (antenna_key(action) if action < hold else 0)
            if _is_new(following.keys[size], taken):
                copy_mask(beam.active[parent], following.active[size])
                if action < hold:
                    following.active[size, action] = not beam.active[parent, action]
                following.earned[size], parents[index, size], chosen[index, size] = moves.earned[move], parent, action
                size += 1
                if size == width:
                    break
        beam, following, weight, evaluations = following, beam, weight * options.discount, evaluations + spent
    entry = 0
    for index in range(len(actions) - 1, -1, -1):
        entry, actions[index] = parents[index, entry], chosen[index, entry]
    return evaluations


@kernel
def _list_moves(beam: _Beam, size: int, slot: _Slot, scorer: Scorer, options: Search, moves: _Moves) -> tuple[int, int]:
    """List the moves that could enter the next beam. Returns how many there are, and the evaluations spent."""
    (now, later, weight, later_weight), antennas, hold = slot, options.antennas, beam.active.shape[1]
    cutoff, best_held = np.inf, 0.0
    for parent in range(size):
        held = value_of(scorer, now, beam.active[parent])
        moves.parent[parent], moves.action[parent] = parent, hold
        moves.earned[parent] = beam.earned[parent] + weight * held
        moves.rank[parent] = moves.earned[parent] + later_weight * value_of(scorer, later, beam.active[parent])
        cutoff, best_held = min(cutoff, moves.rank[parent]), max(best_held, held)
    # Holding fills a full beam, so a toggle must beat the worst hold to enter.
    count, cutoff, evaluations = size, cutoff if size == options.width else -np.inf, size * (2 + len(antennas))
    peeks, values, promising = np.empty(hold), np.empty(hold), np.empty(hold, np.int64)
    for parent in range(size):
        # A slot that pays for a toggle is taken to earn no more than the best hold, or than the peek.
        missing, n_promising = cutoff - beam.earned[parent], 0
        level = min((missing - weight * best_held) / later_weight, missing / (weight + later_weight))
        toggle_values(scorer, later, beam.active[parent], antennas, 0.0, peeks)
        for index, antenna in enumerate(antennas):
            if peeks[index] > level or not level > 0:
                promising[n_promising], peeks[n_promising] = antenna, peeks[index]
                n_promising += 1
        toggle_values(scorer, now, beam.active[parent], promising[:n_promising], options.switch_w, values)
        for index in range(n_promising):
            moves.parent[count], moves.action[count] = parent, promising[index]
            moves.earned[count] = beam.earned[parent] + weight * values[index]
            moves.rank[count] = moves.earned[count] + later_weight * peeks[index]
            if moves.rank[count] > cutoff:
                count += 1
        evaluations += n_promising
    return count, evaluations


@lean
def _is_new(key: int, taken: Ints) -> bool:
    """Add a key to a hash table whose free places hold -1, and say whether it was missing."""
    place = key % len(taken)
    while taken[place] >= 0 and taken[place] != key:
        place = (place + 1) % len(taken)
    missing, taken[place] = taken[place] < 0, key
    return missing
