"""Beam search over sequences of toggles, which `planner` runs on a forecast and `foresight` on the true future."""

import numpy as np

from pass_gym.baselines.tracking.belief import exposure, fill_risks, worth
from pass_gym.baselines.tracking.toggles import new_block, score_toggles
from pass_gym.system.activation import add_up, copy_mask, score_now
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import kernel, lean
from pass_gym.system.radio import new_sums, new_work, with_switching

# A toggle pays later than it costs, so a sequence's rank counts a peek ahead as if it lasted this many times as long.
PEEK_WEIGHT = 1.5


@kernel
def search(
    future: Complexes,
    hazards: Floats,
    radio: Floats,
    start: Mask,
    antennas: Ints,
    switch_w: float,
    width: int,
    peek: int,
    discount: float,
    actions: Ints,
) -> int:
    """Fill `actions` with the best sequence found, and return the evaluations spent.

    Args:
        future: The channel in each slot, (slots, K, L), as many as `actions` or more. The episode ends with it.
        hazards: As `belief.fill_risks` takes them.
        antennas: Those that may be toggled.
        width: The activations kept after each slot.
        peek: How many slots ahead sequences are compared.
        discount: Each slot's weight over that of the slot before.
    """
    hold, most = len(start), width * (len(antennas) + 1)
    lists = (np.empty(len(hazards)), np.empty(hold), np.empty(hold), np.empty(hold, np.int64))
    scratch = (new_sums(radio), new_sums(radio), new_work(radio), new_block(), *lists)
    system = (hazards, radio, with_switching(radio, switch_w), antennas)
    # Two generations of the beam take turns. An activation's hash is the XOR of the keys of its toggles.
    states, hashes, earned = np.empty((2, width, hold), np.bool_), np.zeros((2, width), np.int64), np.zeros((2, width))
    moves, totals, ranks = np.empty(most, np.int64), np.empty(most), np.empty(most)
    chosen, taken = np.empty((len(actions), width), np.int64), np.empty(4 * width, np.int64)
    copy_mask(start, states[0, 0])
    size, weight, evaluations = 1, 1.0, 0
    for slot in range(len(actions)):
        old, new, left = slot % 2, 1 - slot % 2, len(future) - 1 - slot
        view = (future[slot], future[slot + min(peek, left)], weight, weight * max(min(PEEK_WEIGHT * peek, left), 1e-9))
        count, spent = _expand(states[old, :size], earned[old], view, system, scratch, moves, totals, ranks)
        evaluations += spent
        size, taken[:] = 0, -1
        for index in np.argsort(-ranks[:count], kind="mergesort"):
            state, action = divmod(moves[index], hold + 1)
            hashes[new, size] = hashes[old, state] ^ (key_of(action) if action < hold else 0)
            if _is_new(hashes[new, size], taken):
                copy_mask(states[old, state], states[new, size])
                if action < hold:
                    states[new, size, action] = not states[old, state, action]
                earned[new, size], chosen[slot, size], size = totals[index], moves[index], size + 1
                if size == width:
                    break
        weight *= discount
    state = 0
    for slot in range(len(actions) - 1, -1, -1):
        state, actions[slot] = divmod(chosen[slot, state], hold + 1)
    return evaluations


@lean
def _expand(
    states: Mask,
    earned: Floats,
    view: tuple[Complexes, Complexes, float, float],
    system: tuple[Floats, Floats, Floats, Ints],
    scratch: tuple[Complexes, Complexes, Floats, Floats, Floats, Floats, Floats, Ints],
    moves: Ints,
    totals: Floats,
    ranks: Floats,
) -> tuple[int, int]:
    """List the moves that could enter the next beam, with their totals and ranks. Returns how many there are, and
    the evaluations spent. A move is a state's number times the number of actions, plus the action."""
    now, later, weight, later_weight = view
    hazards, radio, switching, antennas = system
    sums, later_sums, work, block, risks, peeks, scores, hopeful = scratch
    size, hold = states.shape
    cutoff, best_held = np.inf, 0.0
    for state in range(size):
        fill_risks(hazards, states[state], risks)
        add_up(now, states[state], sums)
        add_up(later, states[state], later_sums)
        exposed = exposure(hazards, states[state], risks, hold)
        held = worth(score_now(sums, radio, work), exposed)
        moves[state], totals[state] = state * (hold + 1) + hold, earned[state] + weight * held
        ranks[state] = totals[state] + later_weight * worth(score_now(later_sums, radio, work), exposed)
        cutoff, best_held = min(cutoff, ranks[state]), max(best_held, held)
    # Holding fills a full beam, so a toggle must beat the worst hold to enter.
    count, cutoff, evaluations = size, cutoff if size == len(earned) else -np.inf, size * (2 + len(antennas))
    for state in range(size):
        active, missing = states[state], cutoff - earned[state]
        fill_risks(hazards, active, risks)
        add_up(now, active, sums)
        add_up(later, active, later_sums)
        # A slot that pays for a toggle is taken to earn no more than the best hold, or than the peek.
        level = min((missing - weight * best_held) / later_weight, missing / (weight + later_weight))
        score_toggles(later, active, later_sums, radio, work, block, antennas, peeks)
        n_hopeful = 0
        for index in range(len(antennas)):
            peeked = worth(peeks[index], exposure(hazards, active, risks, antennas[index]))
            hopeful[n_hopeful], peeks[n_hopeful] = antennas[index], peeked
            n_hopeful += peeked > level or not level > 0
        score_toggles(now, active, sums, switching, work, block, hopeful[:n_hopeful], scores)
        for index in range(n_hopeful):
            total = weight * worth(scores[index], exposure(hazards, active, risks, hopeful[index]))
            moves[count], totals[count] = state * (hold + 1) + hopeful[index], earned[state] + total
            ranks[count] = totals[count] + later_weight * peeks[index]
            count += ranks[count] > cutoff
        evaluations += n_hopeful
    return count, evaluations


@lean
def key_of(antenna: int) -> int:
    """62 well-mixed bits, from the steps of SplitMix64."""
    bits = np.uint64(antenna + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(2))  # type: ignore[return-value]


@lean
def _is_new(key: int, taken: Ints) -> bool:
    """Add a key to a hash table whose free places hold -1, and say whether it was missing."""
    place = key % len(taken)
    while taken[place] >= 0 and taken[place] != key:
        place = (place + 1) % len(taken)
    missing, taken[place] = taken[place] < 0, key
    return missing
