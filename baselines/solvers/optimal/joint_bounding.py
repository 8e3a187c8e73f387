"""Branch and bound that follows every user's phase at once. docs/solvers.md gives the argument for the bound.

It visits far fewer subsets than `bounding` when the weak users matter, for a table that grows with K, L and N.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pass_gym.baselines.solvers.optimal.bounding import Search, least_lead, may_pass
from pass_gym.system.activation import above, climb, copy_mask, set_active
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled import check_signals, inlined, kernel, lean
from pass_gym.system.compiled.sectors import SECTORS, highest_sum, store_greater, store_sum
from pass_gym.system.sums import N_ON, squared

Rows = NDArray[np.float32]
"""Ends in the axes (user, sector): projections on each sector's centre, in units of the user's largest amplitude."""

_WIDEN = 1 / math.cos(math.pi / SECTORS)
_COSINES, _SINES = np.cos(np.arange(SECTORS) * math.tau / SECTORS), np.sin(np.arange(SECTORS) * math.tau / SECTORS)
# Covers float32's rounding in a sum of n terms of at most 1, when multiplied by n^2.
_ROUNDING = 3e-7
_MOST_TABLE_BYTES = 2**28
# Asking whether all later antennas are hopeless too costs an evaluation, and pays at about every third.
_ASK_EVERY = 3
NO_LEAD = -1


class Projections(NamedTuple):
    order: Ints
    """The antenna at each place of the search."""
    links: Rows
    """[place]: that antenna's."""
    partial: Rows
    """[depth]: the sum over the antennas taken so far."""
    best: Rows
    """[count, place]: the largest sum of `count` antennas from that place on."""


def fits(channel: Complexes) -> bool:
    """Whether the projections stay small enough, whatever the number of antennas that are on."""
    n_users, n_antennas = channel.shape
    return bool(4 * SECTORS * n_users * (n_antennas + 3) ** 2 <= _MOST_TABLE_BYTES)


@kernel
def joint_search(search: Search, by_lead: bool) -> bool:
    """Find the best activation that beats `progress.best`, if there is one. Returns whether the budget sufficed.

    With `by_lead` it searches once for each user as the strongest, which pays if that user decides the score.
    """
    (n_users, n_antennas), caps, progress = search.state.channel.shape, search.tables.caps, search.progress
    least_leads, start, largest, first_best = np.empty(n_antennas + 1), 0, 0, progress.best
    for size in range(1, n_antennas + 1):
        least_leads[size] = least_lead(search, size)
        if least_leads[size] < math.inf:
            largest = size
        if search.best_active[size - 1]:
            start += 1
    planes = np.empty((largest + 3, n_antennas + 1, n_users, SECTORS), np.float32)
    table, searched = Projections(np.arange(n_antennas), planes[0], planes[1], planes[2:]), np.zeros(n_users, np.bool_)
    n_searches = n_users if by_lead else 1
    for _ in range(n_searches):
        lead = NO_LEAD
        for user in range(n_users):  # The likeliest winner first, since records prune the rest.
            if by_lead and not searched[user] and (lead == NO_LEAD or caps[user, start] > caps[lead, start]):
                lead = user
        searched[lead], filled = True, -1
        for step in range(2 * n_antennas + 1):  # Outward from the start's size, where records are likeliest.
            size = start + (step + 1) // 2 * (1 if step % 2 else -1)
            if not 1 <= size <= largest or least_leads[size] == math.inf:
                continue
            if by_lead and caps[lead, size] < least_leads[size]:
                continue
            if progress.spent >= progress.budget:
                return False
            if progress.best > first_best:
                least_leads[size] = least_lead(search, size)
            if filled < 0:
                _arrange(search.state.channel, caps, lead, np.empty(n_antennas), table)
            for count in range(max(filled, 0) + 1, size + 1):
                _fill_best(table, count)
            filled = max(filled, size)
            _search_size(search, table, size, lead, least_leads[size])
    return progress.spent < progress.budget


@lean
def _arrange(channel: Complexes, caps: Floats, lead: int, keys: Floats, table: Projections) -> None:
    """Put the antennas that matter most first, and project them."""
    (n_users, n_antennas), order = channel.shape, table.order
    for antenna in range(n_antennas):
        key, place = 0.0, antenna
        for user in range(n_users):
            if caps[user, 1] > 0 and lead in (user, NO_LEAD):
                key += math.sqrt(squared(channel[user, antenna])) / caps[user, 1]
        while place > 0 and keys[place - 1] < key:
            order[place], keys[place], place = order[place - 1], keys[place - 1], place - 1
        order[place], keys[place] = antenna, key
    for place in range(n_antennas + 1):
        for user in range(n_users):
            link = channel[user, order[place]] / caps[user, 1] if place < n_antennas and caps[user, 1] > 0 else 0j
            for sector in range(SECTORS):
                table.links[place, user, sector] = link.real * _COSINES[sector] + link.imag * _SINES[sector]
                table.best[0, place, user, sector] = table.partial[place, user, sector] = 0


@lean
def _fill_best(table: Projections, count: int) -> None:
    check_signals()
    best, (n_places, n_users, _) = table.best, table.links.shape
    for user in range(n_users):
        for sector in range(SECTORS):
            best[count, n_places - 1, user, sector] = -np.inf
    for place in range(n_places - 2, -1, -1):
        for user in range(n_users):
            rest, link = best[count - 1, place + 1, user], table.links[place, user]
            store_greater(best[count, place, user], rest, link, best[count, place + 1, user])


@kernel
def _search_size(search: Search, table: Projections, size: int, lead: int, least: float) -> None:
    """Depth-first over the subsets of `size` antennas in which the lead's amplitude passes `least`."""
    state, caps, progress = search.state, search.tables.caps, search.progress
    n_users, n_antennas = state.channel.shape
    bounds, sums = np.empty_like(state.sums), np.zeros((size + 1, n_users + 1), np.complex128)
    bounds[0, N_ON] = sums[size, N_ON] = size
    places, depth, margin = np.zeros(size + 1, np.int64), 0, _ROUNDING * size**2
    while depth >= 0 and progress.spent < progress.budget:
        place, left, reach = places[depth], size - depth - 1, math.inf
        places[depth] += 1
        if place + left >= n_antennas:
            depth -= 1
            continue
        if lead != NO_LEAD:
            reach = _cap_with(table, depth, place, left, lead, margin) * caps[lead, 1]
            if reach < least:
                if _cap_from(table, depth, place + 1, left + 1, lead, margin) * caps[lead, 1] < least:
                    depth -= 1
                continue
        progress.spent += 1
        for user in range(n_users):
            sums[depth + 1, user] = sums[depth, user] + state.channel[user, table.order[place]]
            if left > 0:
                own = _cap_with(table, depth, place, left, user, margin) * caps[user, 1]
                bounds[0, user] = min(own, reach, caps[user, size])
        if may_pass(state, bounds if left > 0 else sums[size:], above(progress.best)):
            if left > 0:
                depth += 1
                places[depth] = place + 1
            else:
                _take_record(search, table.order, places[:size])
        elif place % _ASK_EVERY == 0 and place + left + 1 < n_antennas:
            progress.spent += 1
            if lead != NO_LEAD:
                reach = _cap_from(table, depth, place + 1, left + 1, lead, margin) * caps[lead, 1]
            for user in range(n_users):
                own = _cap_from(table, depth, place + 1, left + 1, user, margin) * caps[user, 1]
                bounds[0, user] = min(own, reach, caps[user, size])
            if not may_pass(state, bounds, above(progress.best)):
                depth -= 1


@lean
def _take_record(search: Search, order: Ints, next_places: Ints) -> None:
    """Climb from the antennas that the search has taken, and keep the end as the best."""
    state = search.state
    for antenna in range(len(state.active)):
        state.active[antenna] = False
    for place in next_places:
        state.active[order[place - 1]] = True
    set_active(state, state.active)
    search.progress.best, spent = climb(state, False)
    search.progress.spent += spent
    copy_mask(state.active, search.best_active)


@inlined
def _cap_with(table: Projections, depth: int, place: int, left: int, user: int, margin: float) -> float:
    """Take the antenna at `place`, and cap the user's amplitude once `left` later ones have joined."""
    store_sum(table.partial[depth + 1, user], table.partial[depth, user], table.links[place, user])
    return _cap_from(table, depth + 1, place + 1, left, user, margin)


@inlined
def _cap_from(table: Projections, depth: int, place: int, count: int, user: int, margin: float) -> float:
    """Cap the user's amplitude once `count` antennas from `place` on have joined."""
    return float(highest_sum(table.partial[depth, user], table.best[count, place, user]) + margin) * _WIDEN
