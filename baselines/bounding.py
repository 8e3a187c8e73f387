"""Branch and bound over activations. docs/solvers.md gives the argument for the bound."""

import math

import numpy as np
from numpy.typing import NDArray

from pass_gym.baselines.phase_sweep import rank_by_projection
from pass_gym.system.activation import Complexes, Mask, above, add_up, climb, score_now
from pass_gym.system.allocation import Floats, exceeds
from pass_gym.system.jit import kernel

Orders = NDArray[np.int32]

_BISECTIONS = 14


@kernel
def sector_tables(channel: Complexes, n_sectors: int) -> tuple[Orders, Floats, Floats]:
    """What the bounds look up.

    orders[k, t]: the antennas by falling projection of user k's channel on sector t's centre.
    prefixes[k, t, n]: the sum of the first n of those projections.
    caps[k, n]: no n antennas give user k a larger amplitude.
    """
    n_users, n_antennas = channel.shape
    orders = np.empty((n_users, n_sectors, n_antennas), np.int32)
    prefixes, caps = np.zeros((n_users, n_sectors, n_antennas + 1)), np.zeros((n_users, n_antennas + 1))
    order, projection = np.arange(n_antennas).astype(np.int32), np.empty(n_antennas)
    amplitudes = np.empty(n_antennas, np.complex128)
    for user in range(n_users):
        for sector in range(n_sectors):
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
    return orders, prefixes, caps


@kernel
def _may_exceed(caps: Floats, size: int, lead: float, link: Floats, gains: Floats, level: float) -> bool:
    """Whether `size` antennas could pass `level` while no user's amplitude is above `lead`."""
    for user in range(gains.shape[0]):
        gains[user] = min(caps[user, size], lead) ** 2
    return exceeds(gains, size, link, level)


@kernel
def warm_start(
    channel: Complexes, link: Floats, orders: Orders, prefixes: Floats, caps: Floats
) -> tuple[Mask, float, int]:
    """The best of each user's strongest prefix of each size, improved by toggles; its score; the cost."""
    n_users, n_antennas = channel.shape
    sums, gains = np.empty(n_users, np.complex128), np.empty(n_users)
    best, best_active, evaluations = -math.inf, np.zeros(n_antennas, np.bool_), 0
    for size in range(1, n_antennas + 1):
        evaluations += 1
        if not _may_exceed(caps, size, math.inf, link, gains, best):
            continue
        for user in range(n_users):
            sector = 0
            for other in range(orders.shape[1]):
                if prefixes[user, other, size] > prefixes[user, sector, size]:
                    sector = other
            active = np.zeros(n_antennas, np.bool_)
            for place in range(size):
                active[orders[user, sector, place]] = True
            value = score_now(sums, add_up(channel, active, sums), link, gains)
            evaluations += 1
            if value > best:
                best, best_active = value, active
    best, spent = climb(channel, link, best_active, False)
    return best_active, best, evaluations + spent


@kernel
def branch_and_bound(
    channel: Complexes,
    link: Floats,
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
    gains, spent = np.empty(n_users), 0
    for size in range(1, n_antennas + 1):
        if spent >= budget:
            return best, spent, False
        spent += 1
        if not _may_exceed(caps, size, math.inf, link, gains, above(best)):
            continue
        # Bisect for an amplitude that the strongest user must pass.
        low, high = 0.0, 0.0
        for user in range(n_users):
            high = max(high, caps[user, size])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if _may_exceed(caps, size, middle, link, gains, above(best)):
                high = middle
            else:
                low = middle
        spent += _BISECTIONS
        least = low * math.cos(math.pi / n_sectors)
        for lead in range(n_users):
            for sector in range(n_sectors):
                order, prefix = orders[lead, sector], prefixes[lead, sector]
                if prefix[size] >= least and caps[lead, size] >= low:
                    best, used, finished = _search_sector(
                        channel, link, caps, order, prefix, n_sectors, size, least, active, best, budget - spent
                    )
                    spent += used
                    if not finished:
                        return best, spent, False
    return best, spent, True


@kernel
def _search_sector(
    channel: Complexes,
    link: Floats,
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
    gains, sums = np.empty(n_users), np.zeros((size + 1, n_users), np.complex128)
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
            gains[user] = min(amplitude, caps[user, size], reach * widen) ** 2
        if not exceeds(gains, size, link, above(best)):
            continue
        if left > 0:
            projected[depth + 1] = projected[depth] + prefix[place + 1] - prefix[place]
            depth += 1
            places[depth] = place + 1
            continue
        value = score_now(sums[size], size, link, gains)
        spent += 1
        if value > best:
            best = value
            active.fill(False)
            for level in range(size):
                active[order[places[level] - 1]] = True
    return best, spent, True
