"""The shared-weight network's inputs, compiled. `networks/grid_features.py` explains each, and a test ties the two.

Gains are kept as ratios rather than logarithms here, since tanh(log r) = (r^2 - 1) / (r^2 + 1) needs neither function.
"""

import functools
import math

import numpy as np

from pass_gym.agents.networks.layers import Matrix
from pass_gym.envs.activation.layout import (
    ACTIVATION_POWER,
    ACTIVE,
    CHANNEL_IM,
    CHANNEL_RE,
    DELAY,
    FEASIBLE,
    MAX_DELAY_SLOTS,
    MIN_RATE,
    PEAK_SNR,
    PHASE_STEP,
    SHORTFALL,
    STATIC_POWER,
    SWITCH_POWER,
    Layout,
)
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled.jit import kernel, lean

# Three harmonics of the phase tell apart clusters of links that lie a sixth of a turn apart.
HARMONICS = 3
WAVES = 1 + 2 * HARMONICS
# How far ahead the phases are turned: closely at first, then past where a toggle has paid for itself.
HORIZONS_SLOTS = (0, 2, 4, 7, 11)
NEPERS_PER_LEVEL = 10 * math.log(10)
# Added to each gain, which is relative to the user's best link, so that all off has a logarithm.
GAIN_FLOOR = 1e-3
# These centre two features on the defaults, where an antenna draws 17 dB less than the static power and a toggle 10.
ACTIVATION_CENTRE, SWITCH_CENTRE = 0.85, 0.5

# Entries of `places`, after those of `Layout.offsets`.
N_USERS, N_ANTENNAS, N_WAVEGUIDES, CELL_FEATURES, USER_FEATURES = range(-5, 0)
_STILL_CELL, _STILL_USER, _OWN_USER = 8, 11, 6

Work = tuple[Complexes, Complexes, Floats]


def sizes(tracking: bool) -> tuple[int, int]:
    """The number of features per cell and per user."""
    ahead = 2 * len(HORIZONS_SLOTS)
    return (_STILL_CELL + ahead, _STILL_USER + ahead + 2) if tracking else (_STILL_CELL, _STILL_USER)


@functools.lru_cache(maxsize=256)
def places(layout: Layout) -> Ints:
    """What the kernels know of a layout: the start of each field, and then the sizes."""
    return np.array([*layout.offsets, layout.n_users, layout.n_antennas, layout.n_waveguides, *sizes(layout.tracking)])


@kernel
def new_work(at: Ints) -> Work:
    """Scratch space for `extract`. For use inside kernels."""
    links = np.empty((3, at[N_USERS], at[N_ANTENNAS]), np.complex128)
    sums = np.empty((at[N_USERS] + 1, at[N_WAVEGUIDES]), np.complex128)
    return links, sums, np.empty((at[N_USERS], at[N_ANTENNAS] + 2))


@lean
def extract(obs: Matrix, at: Ints, work: Work, cells: Matrix, users: Matrix) -> None:
    """Write one observation's features into `cells`, (K * L, features), and `users`, (K, features)."""
    n_users, n_antennas = at[N_USERS], at[N_ANTENNAS]
    links, sums, gains = work
    on, peaks = obs[at[ACTIVE] : at[ACTIVE] + n_antennas], obs[at[PEAK_SNR] : at[PEAK_SNR] + n_users]
    highest, n_on, per_guide = -np.inf, 0.0, n_antennas // at[N_WAVEGUIDES]
    for user in range(n_users):
        highest = max(highest, peaks[user])
        for antenna in range(n_antennas):
            cell = user * n_antennas + antenna
            links[0, user, antenna] = complex(obs[at[CHANNEL_RE] + cell], obs[at[CHANNEL_IM] + cell])
    for user in range(n_users):
        users[user, 0] = max((peaks[user] - highest) * NEPERS_PER_LEVEL, -8.0)
        gains[user, -1] = math.exp(users[user, 0])
    lead = _fill_gains(links[0], on, sums, gains)
    for guide in range(sums.shape[1]):
        n_on += sums[n_users, guide].real

    static = obs[at[STATIC_POWER]]
    for user in range(n_users):
        peak, edge, now = peaks[user] * NEPERS_PER_LEVEL, users[user, 0], gains[user, -2]
        target = math.expm1(min(2.0 ** obs[at[MIN_RATE] + user] - 1, 60.0) * math.log(2))
        need, lift = (target + 1e-12) * math.exp(-peak), gains[user, -1] / lead
        for guide in range(sums.shape[1]):
            total = sums[user, guide]
            turned = 2 * total.conjugate() / max(math.sqrt(_power(total)), 1e-6)
            for antenna in range(guide * per_guide, (guide + 1) * per_guide):
                cell, link, after = cells[user * n_antennas + antenna], links[0, user, antenna], gains[user, antenna]
                cell[0] = 2 * math.sqrt(_power(link)) - 1
                cell[1] = (1 - 2 * on[antenna]) * (link * turned).real
                cell[2] = abs((link * turned).imag)
                cell[3] = on[antenna]
                cell[4] = max(math.log(np.float32(after)) + edge, -6.0) / 2
                cell[5] = 2 * _contrast(after * after, now * now)
                cell[6] = 3 * _contrast((after * lift) ** 2, 1.0)
                cell[7] = _strain(need / after)
        own, whole = users[user], users[user, _OWN_USER + cells.shape[1] - _STILL_CELL :]
        own[1] = max(math.log(now) + edge, -6.0) / 2
        own[2] = 2 * _contrast((now * lift) ** 2, 1.0)
        own[3] = _strain(need / now)
        own[4] = min(max(peak + min(static, 0.0) * NEPERS_PER_LEVEL, -10.0), 30.0) / 5 - 1.5
        own[5] = math.log(per_guide / 40)
        whole[0] = math.log1p(n_on)
        whole[1] = n_on == 0
        whole[2] = math.tanh(obs[at[SHORTFALL]] * NEPERS_PER_LEVEL)
        whole[3] = obs[at[FEASIBLE]]
        whole[4] = math.tanh((obs[at[ACTIVATION_POWER]] - static) * 5 + ACTIVATION_CENTRE)
        if at[PHASE_STEP] >= 0:
            whole[5] = math.tanh((obs[at[SWITCH_POWER]] - static) * 5 + SWITCH_CENTRE)
            whole[6] = math.tanh(obs[at[DELAY]] * MAX_DELAY_SLOTS / 8)
    if at[PHASE_STEP] >= 0:
        _extract_ahead(obs, at, work, cells, users)


@lean
def _extract_ahead(obs: Matrix, at: Ints, work: Work, cells: Matrix, users: Matrix) -> None:
    """The features of the slots to come, with each link turned on at its observed rate."""
    n_users, n_antennas = at[N_USERS], at[N_ANTENNAS]
    links, sums, gains = work
    future, turns, age = links[1], links[2], np.float32(obs[at[DELAY]] * MAX_DELAY_SLOTS)
    for user in range(n_users):
        for antenna in range(n_antennas):
            angle = obs[at[PHASE_STEP] + user * n_antennas + antenna] * np.float32(math.pi)
            turns[user, antenna] = complex(math.cos(angle), math.sin(angle))
            aged = complex(math.cos(angle * age), math.sin(angle * age)) if age else 1.0
            future[user, antenna] = links[0, user, antenna] * aged
    reached = 0
    for index, horizon in enumerate(HORIZONS_SLOTS):
        for _ in range(reached, horizon):
            for user in range(n_users):
                for antenna in range(n_antennas):
                    future[user, antenna] *= turns[user, antenna]
        reached, lead = horizon, _fill_gains(future, obs[at[ACTIVE] : at[ACTIVE] + n_antennas], sums, gains)
        for user in range(n_users):
            now, lift = gains[user, -2], gains[user, -1] / lead
            users[user, _OWN_USER + 2 * index] = max(math.log(now) + users[user, 0], -6.0) / 2
            users[user, _OWN_USER + 2 * index + 1] = _contrast((now * lift) ** 2, 1.0)
            for antenna in range(n_antennas):
                cell = cells[user * n_antennas + antenna]
                cell[_STILL_CELL + 2 * index] = _contrast(gains[user, antenna], now)
                cell[_STILL_CELL + 2 * index + 1] = 2 * _contrast(gains[user, antenna] * lift, 1.0)


@lean
def fill_waves(obs: Matrix, at: Ints, waves: Matrix, pooling: Matrix) -> None:
    """Write 1 and each harmonic's cosine and sine into `waves`, (K * L, WAVES), and their transposes, scaled for
    pooling over the antennas, into `pooling`, (K * WAVES, L). Toggles change neither."""
    n_antennas = at[N_ANTENNAS]
    for user in range(at[N_USERS]):
        for antenna in range(n_antennas):
            cell = user * n_antennas + antenna
            link = complex(np.float64(obs[at[CHANNEL_RE] + cell]), obs[at[CHANNEL_IM] + cell])
            wave = unit = link * (1 / max(math.sqrt(_power(link)), 1e-6))
            waves[cell, 0] = 1
            for harmonic in range(HARMONICS):
                waves[cell, 1 + 2 * harmonic], waves[cell, 2 + 2 * harmonic] = wave.real, wave.imag
                wave *= unit
            for index in range(WAVES):
                pooling[user * WAVES + index, antenna] = waves[cell, index] * np.float32(4 / n_antennas)


@lean
def _fill_gains(links: Complexes, on: Matrix, sums: Complexes, gains: Floats) -> float:
    """Each row of `gains` gets the user's gain after each toggle, and then now; its last entry is the user's peak over
    the highest. `sums` gets each waveguide's sums, and then its count. Returns the strongest user's gain."""
    n_users, n_antennas = links.shape
    per_guide, lead = n_antennas // sums.shape[1], 0.0
    for guide in range(sums.shape[1]):
        for user in range(n_users + 1):
            sums[user, guide] = 0
        for antenna in range(guide * per_guide, (guide + 1) * per_guide):
            if on[antenna]:
                sums[n_users, guide] += 1
                for user in range(n_users):
                    sums[user, guide] += links[user, antenna]
    for user in range(n_users):
        now = 0.0
        for guide in range(sums.shape[1]):
            now += _power(sums[user, guide]) / max(sums[n_users, guide].real, 1.0)
        for guide in range(sums.shape[1]):
            total, count = sums[user, guide], sums[n_users, guide].real
            others = now - _power(total) / max(count, 1.0) + GAIN_FLOOR
            fewer, more = 1 / max(count - 1, 1.0), 1 / (count + 1)
            for antenna in range(guide * per_guide, (guide + 1) * per_guide):
                link = links[user, antenna]
                own = _power(total - link) * fewer if on[antenna] else _power(total + link) * more
                gains[user, antenna] = others + own
        gains[user, -2] = now + GAIN_FLOOR
        lead = max(lead, gains[user, -2] * gains[user, -1])
    return lead


@lean
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@lean
def _contrast(a: float, b: float) -> float:
    """tanh(log(a / b) / 2)"""
    return (a - b) / (a + b)


@lean
def _strain(share: float) -> float:
    return math.log(np.float32(1 + 8 * min(share, math.exp(3.0))))
