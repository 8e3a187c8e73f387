"""Branch and bound over activations. docs/solvers.md gives the argument for the bound."""

import math

import numpy as np
from numpy.typing import NDArray

from pass_gym.baselines.solvers.phase_sweep import rank_by_projection
from pass_gym.system.activation import above, add_up, climb, copy_mask, score_against, score_now
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import check_signals, kernel, lean
from pass_gym.system.radio import new_sums, new_work

Orders = NDArray[np.int32]

# These find the least amplitude to 1 part in 2,000, far finer than the sectors' own slack.
_BISECTIONS = 11
# Up to this size the tables are ready before anyone could miss a Ctrl-C.
_QUICK_SORT_ANTENNAS = 256


def sector_tables(channel: Complexes, n_sectors: int) -> tuple[Orders, Floats, Floats]:
    """What the bounds look up.

    orders[k, t]: the antennas by falling projection of user k's channel on sector t's centre.
    prefixes[k, t, n]: the sum of the first n of those projections.
    caps[k, n]: no n antennas give user k a larger amplitude.
    """
    n_users, n_antennas = channel.shape
    orders = np.empty((n_users, n_sectors, n_antennas), np.int32)
    prefixes, caps = np.zeros((n_users, n_sectors, n_antennas + 1)), np.zeros((n_users, n_antennas + 1))
    _fill_tables(channel, orders, prefixes, caps)
    return orders, prefixes, caps


@kernel
def _fill_tables(channel: Complexes, orders: Orders, prefixes: Floats, caps: Floats) -> None:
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


@lean
def _may_exceed(
    caps: Floats, size: int, lead: float, radio: Floats, bounds: Complexes, work: Floats, level: float
) -> bool:
    """Whether `size` antennas could pass `level` while no user's amplitude is above `lead`."""
    for user in range(len(caps)):
        bounds[0, user] = min(caps[user, size], lead)
    bounds[0, len(caps)] = size
    return score_against(bounds, radio, work, level) > level


@lean
def least_lead(
    caps: Floats, size: int, radio: Floats, bounds: Complexes, work: Floats, level: float
) -> tuple[float, int]:
    """An amplitude that the strongest user must pass for `size` antennas to pass `level`, and the evaluations spent.

    It is infinite if they cannot.
    """
    if not _may_exceed(caps, size, math.inf, radio, bounds, work, level):
        return math.inf, 1
    low, high = 0.0, 0.0
    for user in range(len(caps)):
        high = max(high, caps[user, size])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _may_exceed(caps, size, middle, radio, bounds, work, level):
            high = middle
        else:
            low = middle
    return low, 1 + _BISECTIONS


@kernel
def warm_start(
    channel: Complexes, radio: Floats, orders: Orders, prefixes: Floats, caps: Floats, best_active: Mask
) -> tuple[float, int]:
    """Write the best of each user's strongest prefix of each size, improved by toggles. Returns its score and cost."""
    n_users, n_antennas = channel.shape
    sums, work, best, evaluations = new_sums(radio), new_work(radio), -math.inf, 0
    for size in range(1, n_antennas + 1):
        evaluations += 1
        if not _may_exceed(caps, size, math.inf, radio, sums, work, best):
            continue
        for user in range(n_users):
            sector = 0
            for other in range(orders.shape[1]):
                if prefixes[user, other, size] > prefixes[user, sector, size]:
                    sector = other
            active = np.zeros(n_antennas, np.bool_)
            for place in range(size):
                active[orders[user, sector, place]] = True
            add_up(channel, active, sums)
            value = score_now(sums, radio, work)
            evaluations += 1
            if value > best:
                best = value
                copy_mask(active, best_active)
    best, spent = climb(channel, radio, best_active, False)
    return best, evaluations + spent


@kernel
def branch_and_bound(
    channel: Complexes,
    radio: Floats,
    orders: Orders,
    prefixes: Floats,
    caps: Floats,
    active: Mask,
    best: float,
    budget: int,
) -> tuple[float, int, bool]:
    """Write into `active` the best activation that scores above `best`, if there is one.

    Returns the best score, the evaluations spent and whether the search finished within `budget`.
    """
    n_users, n_sectors, n_antennas = orders.shape
    bounds, work, spent = new_sums(radio), new_work(radio), 0
    for size in range(1, n_antennas + 1):
        if spent >= budget:
            return best, spent, False
        low, used = least_lead(caps, size, radio, bounds, work, above(best))
        spent += used
        least = low * math.cos(math.pi / n_sectors)
        for lead in range(n_users if low < math.inf else 0):
            for sector in range(n_sectors):
                order, prefix = orders[lead, sector], prefixes[lead, sector]
                if prefix[size] >= least and caps[lead, size] >= low:
                    best, used, finished = _search_sector(
                        channel, radio, work, caps, order, prefix, n_sectors, size, least, active, best, budget - spent
                    )
                    spent += used
                    if not finished:
                        return best, spent, False
    return best, spent, True


@kernel
def _search_sector(
    channel: Complexes,
    radio: Floats,
    work: Floats,
    caps: Floats,
    order: Orders,
    prefix: Floats,
    n_sectors: int,
    size: int,
    least: float,
    active: Mask,
    best: float,
    budget: int,
) -> tuple[float, int, bool]:
    """Depth-first over the subsets of `size` antennas whose projections add up to `least` or more."""
    n_users, n_antennas = channel.shape
    widen = 1 / math.cos(math.pi / n_sectors)
    bounds, sums = new_sums(radio), np.zeros((size + 1, n_users + 1), np.complex128)
    bounds[0, n_users] = sums[size, n_users] = size
    places, projected = np.zeros(size + 1, np.int64), np.zeros(size + 1)
    depth, spent = 0, 0
    while depth >= 0:
        place, left = places[depth], size - depth - 1
        reach = -math.inf
        if place + left < n_antennas:
            reach = projected[depth] + prefix[place + left + 1] - prefix[place]
        if reach < least:  # Later places project less still.
            depth -= 1
            continue
        if spent >= budget:
            return best, spent, False
        spent += 1
        places[depth] += 1
        for user in range(n_users):
            total = sums[depth, user] + channel[user, order[place]]
            sums[depth + 1, user] = total
            amplitude = math.sqrt(total.real**2 + total.imag**2) + caps[user, left]
            bounds[0, user] = min(amplitude, caps[user, size], reach * widen)
        if score_against(bounds, radio, work, above(best)) <= above(best):
            continue
        if left > 0:
            projected[depth + 1] = projected[depth] + prefix[place + 1] - prefix[place]
            depth += 1
            places[depth] = place + 1
            continue
        value = score_now(sums[size:], radio, work)
        spent += 1
        if value > best:
            best = value
            active.fill(False)
            for level in range(size):
                active[order[places[level] - 1]] = True
    return best, spent, True
