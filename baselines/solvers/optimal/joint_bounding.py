"""Branch and bound that follows every user's phase at once. docs/solvers.md gives the argument for the bound.

It visits far fewer subsets than `bounding` when the weak users matter, for a table that grows with K, L and N.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pass_gym.baselines.solvers.optimal.bounding import least_lead
from pass_gym.system.activation import above, climb, copy_mask, score_against
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import check_signals, inlined, kernel, lean
from pass_gym.system.compiled.sectors import SECTORS, highest_sum, store_greater, store_sum
from pass_gym.system.radio import new_sums, new_work

Table = NDArray[np.float32]

_WIDEN = 1 / math.cos(math.pi / SECTORS)
_COSINES, _SINES = np.cos(np.arange(SECTORS) * math.tau / SECTORS), np.sin(np.arange(SECTORS) * math.tau / SECTORS)
# Covers float32's rounding in a sum of n terms of at most 1, when multiplied by n^2.
_ROUNDING = 3e-7
_MOST_TABLE_BYTES = 2**28
# Asking whether all later antennas are hopeless too costs an evaluation, and pays at about every third.
_ASK_EVERY = 3
# The table's first planes. Each has a row per antenna or depth, of every user's projections on every sector.
_LINKS, _PARTIAL, _BEST = range(3)
NO_LEAD = -1


def fits(channel: Complexes) -> bool:
    """Whether the table stays small enough, whatever the number of antennas that are on."""
    n_users, n_antennas = channel.shape
    return bool(4 * SECTORS * n_users * (n_antennas + 1 + _BEST) ** 2 <= _MOST_TABLE_BYTES)


@kernel
def joint_search(
    channel: Complexes, radio: Floats, caps: Floats, active: Mask, best: float, budget: int, by_lead: bool
) -> tuple[float, int, bool]:
    """Write into `active` the best activation that scores above `best`, if there is one.

    With `by_lead` it searches once for each user as the strongest, which pays if that user decides the score.
    Returns the best score, the evaluations spent and whether the search finished within `budget`.
    """
    n_users, n_antennas = channel.shape
    bounds, work, leads_least = new_sums(radio), new_work(radio), np.empty(n_antennas + 1)
    spent, start, largest, first_best = 0, 0, 0, best
    for size in range(1, n_antennas + 1):
        leads_least[size], used = least_lead(caps, size, radio, bounds, work, above(best))
        spent, start, largest = (
            spent + used,
            start + active[size - 1],
            size if leads_least[size] < math.inf else largest,
        )
    table = np.empty((_BEST + largest + 1, n_antennas + 1, n_users, SECTORS), np.float32)
    order, keys, searched = np.arange(n_antennas), np.empty(n_antennas), np.zeros(n_users, np.bool_)
    for _ in range(n_users if by_lead else 1):
        lead = NO_LEAD
        for user in range(n_users if by_lead else 0):  # The likeliest winner first, since records prune the rest.
            if not searched[user] and (lead == NO_LEAD or caps[user, start] > caps[lead, start]):
                lead = user
        searched[lead], filled = True, -1
        for step in range(2 * n_antennas + 1):  # Outward from the start's size, where records are likeliest.
            size = start + (step + 1) // 2 * (1 if step % 2 else -1)
            if not 1 <= size <= largest or leads_least[size] == math.inf:
                continue
            if by_lead and caps[lead, size] < leads_least[size]:
                continue
            if spent >= budget:
                return best, spent, False
            if best > first_best:
                leads_least[size], used = least_lead(caps, size, radio, bounds, work, above(best))
                spent += used
            if filled < 0:
                _arrange(channel, caps, lead, keys, order, table)
            for count in range(max(filled, 0) + 1, size + 1):
                _fill_best(table, count)
            filled = max(filled, size)
            best, used = _search(
                channel, radio, work, caps, table, order, size, lead, leads_least[size], active, best, budget - spent
            )
            spent += used
    return best, spent, spent < budget


@lean
def _arrange(channel: Complexes, caps: Floats, lead: int, keys: Floats, order: Ints, table: Table) -> None:
    """Put the antennas that matter most first, and project them, in units of each user's largest amplitude."""
    n_users, n_antennas = channel.shape
    for antenna in range(n_antennas):
        key, place = 0.0, antenna
        for user in range(n_users):
            if caps[user, 1] > 0 and lead in (user, NO_LEAD):
                key += math.sqrt(channel[user, antenna].real ** 2 + channel[user, antenna].imag ** 2) / caps[user, 1]
        while place > 0 and keys[place - 1] < key:
            order[place], keys[place], place = order[place - 1], keys[place - 1], place - 1
        order[place], keys[place] = antenna, key
    for place in range(n_antennas + 1):
        for user in range(n_users):
            link = channel[user, order[place]] / caps[user, 1] if place < n_antennas and caps[user, 1] > 0 else 0j
            for sector in range(SECTORS):
                table[_LINKS, place, user, sector] = link.real * _COSINES[sector] + link.imag * _SINES[sector]
                table[_BEST, place, user, sector] = table[_PARTIAL, place, user, sector] = 0


@lean
def _fill_best(table: Table, count: int) -> None:
    """Plane _BEST + count, row p: the largest sum of `count` projections among the antennas from place p on."""
    check_signals()
    plane, end = _BEST + count, table.shape[1] - 1
    for user in range(table.shape[2]):
        for sector in range(SECTORS):
            table[plane, end, user, sector] = -np.inf
    for place in range(end - 1, -1, -1):
        for user in range(table.shape[2]):
            rest, link = table[plane - 1, place + 1, user], table[_LINKS, place, user]
            store_greater(table[plane, place, user], rest, link, table[plane, place + 1, user])


@kernel
def _search(
    channel: Complexes,
    radio: Floats,
    work: Floats,
    caps: Floats,
    table: Table,
    order: Ints,
    size: int,
    lead: int,
    least: float,
    active: Mask,
    best: float,
    budget: int,
) -> tuple[float, int]:
    """Depth-first over the subsets of `size` antennas in which the lead's amplitude passes `least`."""
    n_users, n_antennas = channel.shape
    bounds, sums = new_sums(radio), np.zeros((size + 1, n_users + 1), np.complex128)
    bounds[0, n_users] = sums[size, n_users] = size
    places, found = np.zeros(size + 1, np.int64), np.zeros(n_antennas, np.bool_)
    depth, spent, level, margin = 0, 0, above(best), _ROUNDING * size**2
    while depth >= 0 and spent < budget:
        place, left, reach = places[depth], size - depth - 1, math.inf
        places[depth] += 1
        if place + left >= n_antennas:
            depth -= 1
            continue
        if lead != NO_LEAD:
            reach = _extend(table, depth, place, left, lead, margin) * caps[lead, 1]
            if reach < least:
                depth -= _from_here(table, depth, place + 1, left + 1, lead, margin) * caps[lead, 1] < least
                continue
        spent += 1
        for user in range(n_users):
            sums[depth + 1, user] = sums[depth, user] + channel[user, order[place]]
            if left > 0:
                own = _extend(table, depth, place, left, user, margin) * caps[user, 1]
                bounds[0, user] = min(own, reach, caps[user, size])
        if score_against(bounds if left > 0 else sums[size:], radio, work, level) > level:
            if left > 0:
                depth += 1
                places[depth] = place + 1
                continue
            found.fill(False)
            for step in range(size):
                found[order[places[step] - 1]] = True
            best, used = climb(channel, radio, found, False)
            level, spent = above(best), spent + used
            copy_mask(found, active)
        elif place % _ASK_EVERY == 0 and place + left + 1 < n_antennas:
            spent += 1
            if lead != NO_LEAD:
                reach = _from_here(table, depth, place + 1, left + 1, lead, margin) * caps[lead, 1]
            for user in range(n_users):
                own = _from_here(table, depth, place + 1, left + 1, user, margin) * caps[user, 1]
                bounds[0, user] = min(own, reach, caps[user, size])
            depth -= score_against(bounds, radio, work, level) <= level
    return best, spent


@inlined
def _extend(table: Table, depth: int, place: int, left: int, user: int, margin: float) -> float:
    """Take the antenna at `place`, and cap the user's amplitude once `left` later ones have joined."""
    partial = table[_PARTIAL, depth + 1, user]
    store_sum(partial, table[_PARTIAL, depth, user], table[_LINKS, place, user])
    return float(highest_sum(partial, table[_BEST + left, place + 1, user]) + margin) * _WIDEN


@inlined
def _from_here(table: Table, depth: int, place: int, count: int, user: int, margin: float) -> float:
    """Cap the user's amplitude once `count` antennas from `place` on have joined."""
    return float(highest_sum(table[_PARTIAL, depth, user], table[_BEST + count, place, user]) + margin) * _WIDEN
