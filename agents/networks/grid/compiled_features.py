"""The shared-weight network's inputs, compiled. `torch_features.py` explains each, and a test ties the two.

Gains are kept as ratios rather than logarithms here, since tanh(log r) = (r^2 - 1) / (r^2 + 1) needs neither function.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pass_gym.agents.networks.layers import Matrix, new_matrix
from pass_gym.envs.activation.layout import Layout, Offsets
from pass_gym.envs.tracking.layout import MAX_DELAY_SLOTS
from pass_gym.system.arrays import Complexes, Floats, Mask, Observations, Records
from pass_gym.system.compiled import lean
from pass_gym.system.sums import add_up, count_on, count_on_guide, gain_of, squared

# Three harmonics of the phase tell apart clusters of links that lie a sixth of a turn apart.
HARMONICS = 3
WAVES = 1 + 2 * HARMONICS
# How far ahead the phases are turned: closely at first, then past where a toggle has paid for itself.
HORIZONS_SLOTS = (0, 2, 4, 7, 11)
NEPERS_PER_LEVEL = 10 * math.log(10)
# Added to each gain, which is relative to the user's best link, so that all off has a logarithm. It goes by whether
# the network sees shadows. Those up to release 0.3 do not, and take a user who hears nothing to be served.
GAIN_FLOORS = {True: 1e-9, False: 1e-3}
# A larger share of the budget looks no worse, and a change far below the smaller one does not matter.
LARGEST_SHARE, SMALL_SHARE = math.exp(3.0), 0.02
# These centre two features on the defaults, where an antenna draws 17 dB less than the static power and a toggle 10.
ACTIVATION_CENTRE, SWITCH_CENTRE = 0.85, 0.5

# A cell or user has the present slot's features, then those of future slots, and then those of all users' needs.
# A user ends with the system's.
_CELL_NOW, _USER_NOW, N_NEEDS, _SYSTEM = 8, 6, 3, 5


class Features(NamedTuple):
    """One observation's features, and scratch space to work them out."""

    cells: Matrix
    """(K, L, features)"""
    users: Matrix
    """(K, features)"""
    waves: Matrix
    """(K, L, WAVES): 1, and the cosine and sine of each multiple of the link's phase."""
    pooling: Matrix
    """(K, WAVES, L): the same, scaled for pooling over the antennas."""
    offsets: Records
    links: Complexes
    active: Mask
    sums: Complexes
    peaks: Floats
    """Each user's peak SNR over the highest."""
    gains: Floats
    """(K, L + 1): each user's gain after each toggle, and last the present one."""
    future: Complexes | None
    """(2, K, L): if users move, the links some slots ahead, and their turn in one slot."""
    sees_shadows: bool
    floor: float
    totals: Floats
    """(L + 1,): the users' needs, added up, after each toggle and last at present."""


def feature_counts(tracking: bool, sees_shadows: bool = True) -> tuple[int, int]:
    """The number of features per cell and per user."""
    ahead, of_switching = (2 * len(HORIZONS_SLOTS), 2) if tracking else (0, 0)
    of_needs = N_NEEDS if sees_shadows else 0
    return _CELL_NOW + ahead + of_needs, _USER_NOW + ahead + of_needs + _SYSTEM + of_switching


def sees_shadows(cell_weight: Any, tracking: bool) -> bool:
    """A stored network keeps the features that it was made with, which its first layer's width shows."""
    return bool(cell_weight.shape[-1] == feature_counts(tracking)[0])


def new_features(layout: Layout, sees_shadows: bool) -> Features:
    n_users, n_antennas = layout.n_users, layout.n_antennas
    per_cell, per_user = feature_counts(layout.tracking, sees_shadows)
    return Features(
        cells=new_matrix(n_users, n_antennas, per_cell),
        users=new_matrix(n_users, per_user),
        waves=new_matrix(n_users, n_antennas, WAVES),
        pooling=new_matrix(n_users, WAVES, n_antennas),
        offsets=layout.offsets,
        links=np.empty((n_users, n_antennas), np.complex128),
        active=np.empty(n_antennas, np.bool_),
        sums=np.empty((layout.n_waveguides, n_users + 1), np.complex128),
        peaks=np.empty(n_users),
        gains=np.empty((n_users, n_antennas + 1)),
        future=np.empty((2, n_users, n_antennas), np.complex128) if layout.tracking else None,
        sees_shadows=sees_shadows,
        floor=GAIN_FLOORS[sees_shadows],
        totals=np.empty(n_antennas + 1),
    )


@lean
def load_channel(obs: Observations, features: Features) -> None:
    """Work out what no toggle changes."""
    at, waves, (n_users, n_antennas), highest = features.offsets[0], features.waves, features.links.shape, -math.inf
    for user in range(n_users):
        highest = max(highest, obs[at.peak_snr + user])
    for user in range(n_users):
        features.users[user, 0] = max((obs[at.peak_snr + user] - highest) * NEPERS_PER_LEVEL, -8.0)
        features.peaks[user] = math.exp(features.users[user, 0])
        for antenna in range(n_antennas):
            cell = user * n_antennas + antenna
            features.links[user, antenna] = complex(obs[at.channel_re + cell], obs[at.channel_im + cell])
            link = features.links[user, antenna]
            wave = unit = link * (1 / max(math.sqrt(squared(link)), 1e-6))
            waves[user, antenna, 0] = 1
            for index in range(1, WAVES, 2):
                waves[user, antenna, index], waves[user, antenna, index + 1] = wave.real, wave.imag
                wave *= unit
            for index in range(WAVES):
                features.pooling[user, index, antenna] = waves[user, antenna, index] * np.float32(4 / n_antennas)


@lean
def extract(obs: Observations, features: Features) -> None:
    """Fill `cells` and `users`, after `load_channel`."""
    at, links, active, sums, gains = features.offsets[0], features.links, features.active, features.sums, features.gains
    for antenna in range(len(active)):
        active[antenna] = obs[at.active + antenna] != 0
    lead, static = _fill_gains(links, features), obs[at.static_power]
    n_on, per_guide = count_on(sums), len(active) // len(sums)
    for user in range(len(links)):
        own = features.users[user]
        peak, log_peak, now = obs[at.peak_snr + user] * NEPERS_PER_LEVEL, own[0], gains[user, -1]
        need, per_lead = _need(obs, at, user), features.peaks[user] / lead
        for guide in range(len(sums)):
            turned = 2 * sums[guide, user].conjugate() / max(math.sqrt(squared(sums[guide, user])), 1e-6)
            for antenna in range(guide * per_guide, (guide + 1) * per_guide):
                cell, link, after = features.cells[user, antenna], links[user, antenna], gains[user, antenna]
                cell[0] = 2 * math.sqrt(squared(link)) - 1
                cell[1] = -(link * turned).real if active[antenna] else (link * turned).real
                cell[2] = abs((link * turned).imag)
                cell[3] = active[antenna]
                cell[4] = max(math.log(np.float32(after)) + log_peak, -6.0) / 2
                cell[5] = 2 * _contrast(after * after, now * now)
                cell[6] = 3 * _contrast((after * per_lead) ** 2, 1.0)
                cell[7] = _budget_cost(need / after)
        own[1] = max(math.log(now) + log_peak, -6.0) / 2
        own[2] = 2 * _contrast((now * per_lead) ** 2, 1.0)
        own[3] = _budget_cost(need / now)
        own[4] = min(max(peak + min(static, 0.0) * NEPERS_PER_LEVEL, -10.0), 30.0) / 5 - 1.5
        own[5] = math.log(per_guide / 40)
        system = own[_USER_NOW + features.cells.shape[2] - _CELL_NOW :]
        system[0] = math.log1p(n_on)
        system[1] = n_on == 0
        system[2] = math.tanh(obs[at.shortfall] * NEPERS_PER_LEVEL)
        system[3] = obs[at.feasible]
        system[4] = math.tanh((obs[at.activation_power] - static) * 5 + ACTIVATION_CENTRE)
    if features.sees_shadows:
        _extract_needs(obs, features)
    _extract_ahead(obs, features, features.future)


@lean
def _need(obs: Observations, at: Offsets, user: int) -> float:
    """The share of the budget that a user alone would need at its peak gain."""
    target = math.expm1(min(2.0 ** obs[at.min_rate + user] - 1, 60.0) * math.log(2))
    return (target + 1e-12) * math.exp(-obs[at.peak_snr + user] * NEPERS_PER_LEVEL)


@lean
def _extract_needs(obs: Observations, features: Features) -> None:
    at, gains, totals, first = features.offsets[0], features.gains, features.totals, features.cells.shape[2] - N_NEEDS
    scale, demand = math.exp(-min(max(obs[at.static_power], -0.2), 0.0) * NEPERS_PER_LEVEL), 0.0
    totals[:] = SMALL_SHARE
    for user in range(len(gains)):
        need, demand = scale * _need(obs, at, user), demand + 2.0 ** obs[at.min_rate + user] - 1
        for state in range(len(totals)):  # From here on, `gains` holds needs.
            gains[user, state] = min(need / gains[user, state], LARGEST_SHARE)
            totals[state] += gains[user, state]
    for antenna in range(len(totals) - 1):
        cost, change = math.log1p(totals[antenna]), _contrast(totals[antenna], totals[-1])
        for user in range(len(gains)):
            cell = features.cells[user, antenna, first:]
            cell[0], cell[1], cell[2] = 2 * cost, 3 * change, 2 * gains[user, antenna] / totals[antenna]
    for user in range(len(gains)):
        own = features.users[user, first - _CELL_NOW + _USER_NOW :]
        own[0], own[1] = min(demand, 20.0) / 3 - 1.5, 2 * gains[user, -1] / totals[-1]
        own[2] = _budget_cost(scale * math.exp(obs[at.shortfall] * NEPERS_PER_LEVEL))


@lean
def _extract_ahead(obs: Observations, features: Features, future: Complexes | None) -> None:
    """The features of the slots to come, with each link turned on at its observed rate."""
    if future is None:  # Numba then compiles none of the rest.
        return
    at, users, gains, (n_users, n_antennas) = features.offsets[0], features.users, features.gains, features.links.shape
    links, turns, age = future[0], future[1], np.float32(obs[at.delay] * MAX_DELAY_SLOTS)
    for user in range(n_users):
        users[user, -2] = math.tanh((obs[at.switch_power] - obs[at.static_power]) * 5 + SWITCH_CENTRE)
        users[user, -1] = math.tanh(age / 8)
        for antenna in range(n_antennas):
            angle = obs[at.phase_step + user * n_antennas + antenna] * np.float32(math.pi)
            turns[user, antenna] = complex(math.cos(angle), math.sin(angle))
            aged = complex(math.cos(angle * age), math.sin(angle * age)) if age else 1.0
            links[user, antenna] = features.links[user, antenna] * aged
    reached = 0
    for index, horizon in enumerate(HORIZONS_SLOTS):
        for _ in range(reached, horizon):
            for user in range(n_users):
                for antenna in range(n_antennas):
                    links[user, antenna] *= turns[user, antenna]
        reached, lead = horizon, _fill_gains(links, features)
        for user in range(n_users):
            now, per_lead = gains[user, -1], features.peaks[user] / lead
            users[user, _USER_NOW + 2 * index] = max(math.log(now) + users[user, 0], -6.0) / 2
            users[user, _USER_NOW + 2 * index + 1] = _contrast((now * per_lead) ** 2, 1.0)
            for antenna in range(n_antennas):
                cell = features.cells[user, antenna]
                cell[_CELL_NOW + 2 * index] = _contrast(gains[user, antenna], now)
                cell[_CELL_NOW + 2 * index + 1] = 2 * _contrast(gains[user, antenna] * per_lead, 1.0)


@lean
def _fill_gains(links: Complexes, features: Features) -> float:
    """Fill `sums` and `gains`. Returns the strongest user's gain."""
    active, sums, gains = features.active, features.sums, features.gains
    add_up(links, active, sums)
    per_guide, lead = len(active) // len(sums), 0.0
    for user in range(len(links)):
        now = gain_of(sums, user)
        for guide in range(len(sums)):
            total, count = sums[guide, user], count_on_guide(sums, guide)
            others = now - squared(total) / max(count, 1.0) + features.floor
            fewer, more = 1 / max(count - 1, 1.0), 1 / (count + 1)
            for antenna in range(guide * per_guide, (guide + 1) * per_guide):
                link = links[user, antenna]
                own = squared(total - link) * fewer if active[antenna] else squared(total + link) * more
                gains[user, antenna] = others + own
        gains[user, -1] = now + features.floor
        lead = max(lead, gains[user, -1] * features.peaks[user])
    return lead


@lean
def _contrast(a: float, b: float) -> float:
    """tanh(log(a / b) / 2)"""
    return (a - b) / (a + b)


@lean
def _budget_cost(share: float) -> float:
    return math.log(np.float32(1 + 8 * min(share, LARGEST_SHARE)))
