"""Branch and bound over activations. docs/solvers.md gives the argument for the bound."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pass_gym.baselines.solvers.phase_sweep import rank_by_projection
from pass_gym.system.activation import Activation, above, climb, copy_mask, score_now, score_sums, set_active
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled import Record, check_signals, inlined, kernel, lean
from pass_gym.system.objectives import EXACT
from pass_gym.system.sums import N_ON, squared

Orders = NDArray[np.int32]

# These find the least amplitude to 1 part in 2,000, far finer than the sectors' own slack.
_BISECTIONS = 11
# Up to this size the tables are ready before anyone could miss a Ctrl-C.
_QUICK_SORT_ANTENNAS = 256


class Tables(NamedTuple):
    """What the bounds look up, for user k, sector t of the complex plane and n antennas."""

    orders: Orders
    """[k, t]: the antennas by falling projection of the user's channel on the sector's centre."""
    prefixes: Floats
    """[k, t, n]: the sum of the first n of those projections."""
    caps: Floats
    """[k, n]: no n antennas give the user a larger amplitude."""


class Progress(Record):
    best: float
    """The score to beat."""
    spent: int
    budget: int


class Search(NamedTuple):
    state: Activation
    tables: Tables
    progress: Progress
    best_active: Mask
    """Overwritten by each activation that beats `progress.best`."""


def sector_tables(channel: Complexes, n_sectors: int) -> Tables:
    n_users, n_antennas = channel.shape
    orders = np.empty((n_users, n_sectors, n_antennas), np.int32)
    tables = Tables(orders, np.zeros((n_users, n_sectors, n_antennas + 1)), np.zeros((n_users, n_antennas + 1)))
    _fill_tables(channel, tables)
    return tables


@kernel
def _fill_tables(channel: Complexes, tables: Tables) -> None:
    orders, prefixes, caps = tables
    n_users, n_sectors, n_antennas = orders.shape
    order, projection = np.arange(n_antennas).astype(np.int32), np.empty(n_antennas)
    amplitudes = np.empty(n_antennas, np.complex128)
    for user in range(n_users):
        for sector in range(n_sectors):
            if n_antennas > _QUICK_SORT_ANTENNAS:
                check_signals()
            rank_by_projection(channel[user], 2 * math.pi * sector / n_sectors, order, projection)
            total = 0.0
            for place in range(n_antennas):
                total += projection[place]
                orders[user, sector, place], prefixes[user, sector, place + 1] = order[place], total
                caps[user, place + 1] = max(caps[user, place + 1], total)
        # The triangle inequality is the tighter cap when channels are in phase, and settles their ties.
        for antenna in range(n_antennas):
            amplitudes[antenna] = abs(channel[user, antenna])
        rank_by_projection(amplitudes, 0.0, order, projection)
        total = 0.0
        for size in range(1, n_antennas + 1):
            total += projection[size - 1]
            caps[user, size] = min(total, caps[user, size] / math.cos(math.pi / n_sectors))


@inlined
def may_pass(state: Activation, sums: Complexes, level: float) -> bool:
    """Whether these sums, of true or of capped amplitudes, score above `level`."""
    return score_sums(sums, state.system, state.allocation, level) > level


@lean
def _caps_may_pass(state: Activation, caps: Floats, size: int, lead_cap: float, level: float) -> bool:
    """Whether `size` antennas could pass `level` while no user's amplitude is above `lead_cap`."""
    bounds = state.trial_sums
    for user in range(len(caps)):
        bounds[0, user] = min(caps[user, size], lead_cap)
    bounds[0, N_ON] = size
    return may_pass(state, bounds, level)


@lean
def least_lead(search: Search, size: int) -> float:
    """An amplitude that the strongest user must pass for `size` antennas to win; infinite if they cannot."""
    state, caps, level = search.state, search.tables.caps, above(search.progress.best)
    search.progress.spent += 1
    if not _caps_may_pass(state, caps, size, math.inf, level):
        return math.inf
    low, high = 0.0, 0.0
    for user in range(len(caps)):
        high = max(high, caps[user, size])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _caps_may_pass(state, caps, size, middle, level):
            high = middle
        else:
            low = middle
    search.progress.spent += _BISECTIONS
    return low


@lean
def warm_start(state: Activation, tables: Tables, best_active: Mask) -> tuple[float, int]:
    """Write the best of each user's strongest prefix of each size, improved by toggles. Returns its score and cost."""
    (orders, prefixes, caps), best, evaluations = tables, -math.inf, 0
    for size in range(1, len(best_active) + 1):
        evaluations += 1
        if not _caps_may_pass(state, caps, size, math.inf, best):
            continue
        for user in range(len(caps)):
            sector = 0
            for other in range(orders.shape[1]):
                if prefixes[user, other, size] > prefixes[user, sector, size]:
                    sector = other
            for place in range(len(best_active)):
                state.active[orders[user, sector, place]] = place < size
            set_active(state, state.active)
            score, evaluations = score_now(state), evaluations + 1
            if score > best:
                best = score
                copy_mask(state.active, best_active)
    set_active(state, best_active)
    best, spent = climb(state, False)
    copy_mask(state.active, best_active)
    return best, evaluations + spent


@kernel
def branch_and_bound(search: Search) -> bool:
    """Find the best activation that beats `progress.best`, if there is one. Returns whether the budget sufficed."""
    (orders, prefixes, caps), progress = search.tables, search.progress
    n_users, n_sectors, n_antennas = orders.shape
    for size in range(1, n_antennas + 1):
        if progress.spent >= progress.budget:
            return False
        low = least_lead(search, size)
        if low == math.inf:
            continue
        least = low * math.cos(math.pi / n_sectors)
        for lead in range(n_users):
            for sector in range(n_sectors):
                is_open = prefixes[lead, sector, size] >= least and caps[lead, size] >= low
                if is_open and not _search_sector(search, lead, sector, size, least):
                    return False
    return True


@kernel
def _search_sector(search: Search, lead: int, sector: int, size: int, least: float) -> bool:
    """Depth-first over the subsets of `size` antennas whose projections add up to `least` or more."""
    state, (orders, prefixes, caps), progress, best_active = search
    (n_users, n_antennas), order, prefix = state.channel.shape, orders[lead, sector], prefixes[lead, sector]
    widen = 1 / math.cos(math.pi / orders.shape[1])
    bounds, sums = state.trial_sums, np.zeros((size + 1, n_users + 1), np.complex128)
    bounds[0, N_ON] = sums[size, N_ON] = size
    places, projected, depth = np.zeros(size + 1, np.int64), np.zeros(size + 1), 0
    while depth >= 0:
        place, left = places[depth], size - depth - 1
        reach = -math.inf
        if place + left < n_antennas:
            reach = projected[depth] + prefix[place + left + 1] - prefix[place]
        if reach < least:  # Later places project less still.
            depth -= 1
            continue
        if progress.spent >= progress.budget:
            return False
        progress.spent += 1
        places[depth] += 1
        for user in range(n_users):
            sums[depth + 1, user] = total = sums[depth, user] + state.channel[user, order[place]]
            bounds[0, user] = min(math.sqrt(squared(total)) + caps[user, left], caps[user, size], reach * widen)
        if not may_pass(state, bounds, above(progress.best)):
            continue
        if left > 0:
            projected[depth + 1] = projected[depth] + prefix[place + 1] - prefix[place]
            depth += 1
            places[depth] = place + 1
            continue
        score = score_sums(sums[size:], state.system, state.allocation, EXACT)
        progress.spent += 1
        if score > progress.best:
            progress.best = score
            best_active.fill(False)
            for step in range(size):
                best_active[order[places[step] - 1]] = True
    return True
