"""The kernels that rank an activation's toggles, and describe the best ones.

Nothing that they write changes when antennas or users are renumbered, or when a user's phases are rotated.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from pass_gym.envs.activation.layout import Observations
from pass_gym.envs.shortlist import layout as at
from pass_gym.envs.shortlist.layout import MAX_LEVEL, N_LISTED, REACHES, cell
from pass_gym.system import lanes
from pass_gym.system.activation import above, score_above
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import inlined, lean
from pass_gym.system.radio import (
    ACTIVATION_W,
    BANDWIDTH_HZ,
    BUDGET_DRAW_W,
    IN_LANES,
    REWARD_UNIT,
    SNR_PER_GAIN,
    STATIC_W,
    TARGETS,
    count_on,
    table,
)

# The relative difference that shows as 1/2. A good toggle raises the score by about 2%, and a gain by about half.
SCORE_SCALE, _GAIN_SCALE = 0.02, 0.25
# Keeps 0 / 0 out of ratios of gains.
TINY = 1e-300
_N_AHEAD = len(REACHES)
LOOK_AHEADS = 2 * _N_AHEAD
"""The activations per candidate whose gain is estimated but not scored."""


class Shortlist(NamedTuple):
    """One activation's best toggles, and room to work them out."""

    antennas: Ints
    """Best first, and then -1 if there are fewer than N_LISTED."""
    scores: Floats
    free: Floats
    """1 for each antenna that a look-ahead may add, else 0."""
    gains: Floats
    """(2, N_LISTED, 1 + len(REACHES)): the strong and the weak user's gain after a toggle, and further ahead."""
    trial: Complexes
    lanes: Floats


@register_jitable
def new_shortlist(n_users: int, n_antennas: int) -> Shortlist:
    gains, trial = np.empty((2, N_LISTED, 1 + _N_AHEAD)), np.empty((1, n_users + 1), np.complex128)
    scratch = np.empty(lanes.N_ROWS * lanes.WIDTH)
    return Shortlist(np.empty(N_LISTED, np.int64), np.empty(N_LISTED), np.empty(n_antennas), gains, trial, scratch)


@inlined
def relative(score: float, other: float) -> float:
    """The difference over the larger size, from -1 to 1. Feasible against infeasible is 1."""
    if (score < 0) != (other < 0) or math.isinf(score) or math.isinf(other):
        return 0.0 if score == other else 1.0 if score > other else -1.0
    return (score - other) / max(abs(score), abs(other), TINY)


@inlined
def compare(score: float, other: float, scale: float) -> float:
    """`relative`, magnified so that `scale` shows as 1/2, and still within -1 and 1."""
    difference = relative(score, other)
    return difference / (abs(difference) + scale)


@inlined
def urgency(radio: Floats, user: int) -> float:
    """How much a user's gain counts when looking for the weak ones: its SINR target, kept off 0 and infinity."""
    return min(max(radio[TARGETS + user], 1e-3), 1e6)


@inlined
def gain_beside(sums: Complexes, guide: int, user: int) -> float:
    """A user's gain per antenna from all waveguides but one."""
    gain = 0.0
    for other in range(sums.shape[0]):
        if other != guide:
            total = sums[other, user]
            gain += (total.real**2 + total.imag**2) / max(sums[other, sums.shape[1] - 1].real, 1.0)
    return gain


@lean
def rank(channel: Complexes, active: Mask, sums: Complexes, radio: Floats, work: Floats, shortlist: Shortlist) -> None:
    """Score every toggle, and keep the best. Of equal ones the lower antenna comes first, as in greedy."""
    antennas, scores = shortlist.antennas, shortlist.scores
    for place in range(N_LISTED):
        antennas[place], scores[place] = -1, -math.inf
    if radio[IN_LANES]:
        for start in range(0, len(active), lanes.WIDTH):
            _rank_in_lanes(channel, active, sums, radio, start, shortlist)
        return
    for antenna in range(len(active)):
        off, on = (antenna, -1) if active[antenna] else (-1, antenna)
        _offer(antennas, scores, antenna, score_above(channel, sums, radio, work, off, on, scores[-1]))


@lean
def _rank_in_lanes(
    channel: Complexes, active: Mask, sums: Complexes, radio: Floats, start: int, shortlist: Shortlist
) -> None:
    """Score the toggles from antenna `start` on side by side, as many as there are lanes."""
    block, n_users = table(shortlist.lanes, 0, lanes.N_ROWS, lanes.WIDTH, 0.0), channel.shape[0]
    count, n_on, trial = min(lanes.WIDTH, len(active) - start), sums[0, n_users].real, shortlist.trial
    for lane in range(count):
        sign = -1.0 if active[start + lane] else 1.0
        for user in range(n_users):
            total, link = sums[0, user], channel[user, start + lane]
            trial[0, user] = complex(total.real + sign * link.real, total.imag + sign * link.imag)
        trial[0, n_users] = max(n_on + sign, 1.0)
        lanes.load(trial, radio, block, lane)
    lanes.allocate(shortlist.lanes, count, n_users)
    for lane in range(count):
        needed, rate_bps = block[lanes.NEEDED, lane], block[lanes.RATE_BPS, lane]
        score = -needed if needed > 1 else rate_bps / block[lanes.POWER_W, lane] if rate_bps > 0 else 0.0
        all_off = active[start + lane] and n_on == 1
        _offer(shortlist.antennas, shortlist.scores, start + lane, -math.inf if all_off else score)


@inlined
def _offer(antennas: Ints, scores: Floats, antenna: int, score: float) -> None:
    """Put a toggle into the sorted list, if it belongs there. Antennas must come in order, from 0."""
    if antenna < N_LISTED or score > scores[N_LISTED - 1]:
        place = min(antenna, N_LISTED - 1)
        while place > 0 and scores[place - 1] < score:
            antennas[place], scores[place] = antennas[place - 1], scores[place - 1]
            place -= 1
        antennas[place], scores[place] = antenna, score


@lean
def describe(
    channel: Complexes,
    active: Mask,
    sums: Complexes,
    radio: Floats,
    now: float,
    shortlist: Shortlist,
    obs: Observations,
) -> None:
    """Write the observation of a ranked activation whose score is `now`. The plans' columns are left at 0."""
    antennas, scores, free, gains, _, _ = shortlist
    for entry in range(len(obs)):
        obs[entry] = 0
    for antenna in range(len(active)):
        free[antenna] = not active[antenna]
    _describe_system(sums, radio, len(active), now, obs)
    obs[at.FIRST_HELPS] = 1 if scores[0] > above(now) else -1
    for place in range(N_LISTED):
        antenna = antennas[place]
        if antenna < 0 or (active[antenna] and count_on(sums) == 1):
            continue
        strong_gain, margin = _look_ahead(channel, sums, radio, free, antenna, gains, place)
        obs[cell(at.ALLOWED, place)], obs[cell(at.IS_ON, place)] = 1, active[antenna]
        obs[cell(at.VERSUS_FIRST, place)] = compare(scores[place], scores[0], SCORE_SCALE)
        obs[cell(at.VERSUS_NOW, place)] = compare(scores[place], now, SCORE_SCALE)
        for user in range(2):
            own, first = gains[user, place], gains[user, 0]
            obs[cell(at.STRONG + user, place)] = _compare_gains(own[0], first[0])
            for reach in range(_N_AHEAD):
                column = user * _N_AHEAD + reach
                obs[cell(at.AHEAD + column, place)] = _compare_gains(own[1 + reach], first[1 + reach])
                if place == 0:
                    obs[at.FIRST_AHEAD + column] = relative(own[1 + reach], own[0])
        if place == 0:
            # A system that may draw its budget in full seldom sends more than its circuits draw.
            usable = min(1.0, (radio[STATIC_W] + radio[ACTIVATION_W]) / radio[BUDGET_DRAW_W])
            obs[at.STRONG_SNR] = _level(strong_gain * radio[SNR_PER_GAIN] * usable / 1e3)
            obs[at.WEAK_MARGIN] = _level(margin * radio[SNR_PER_GAIN] / 1e3)
            reward = (max(scores[0], 0.0) - max(now, 0.0)) / radio[REWARD_UNIT]
            obs[at.FIRST_REWARD] = min(MAX_LEVEL, max(-MAX_LEVEL, reward))


@inlined
def _level(ratio: float) -> float:
    """A power ratio in units of 20 dB, clipped."""
    return min(MAX_LEVEL, max(-MAX_LEVEL, math.log(ratio) * (0.5 / math.log(10)))) if ratio > 0 else -MAX_LEVEL


@inlined
def _compare_gains(gain: float, other: float) -> float:
    return (gain - other) / (abs(gain - other) + _GAIN_SCALE * max(gain, other) + TINY)


@lean
def _describe_system(sums: Complexes, radio: Floats, n_antennas: int, now: float, obs: Observations) -> None:
    """Sizes are shown against the paper's K = 4 and L = 40, and counts are squared to spread them."""
    n_guides, n_users, n_on = sums.shape[0], sums.shape[1] - 1, count_on(sums)
    bits = 0.0
    for user in range(n_users):
        bits += radio[TARGETS + n_users + user] / radio[BANDWIDTH_HZ]
    obs[at.N_ON], obs[at.ANY_ON], obs[at.FEASIBLE] = _level((1 + n_on / n_guides) ** 2), n_on > 0, now >= 0
    obs[at.N_USERS], obs[at.N_WAVEGUIDES] = _level((n_users / 4) ** 2), _level(n_guides**2)
    obs[at.N_ANTENNAS], obs[at.MIN_RATES] = _level((n_antennas / n_guides / 40) ** 2), _level(((1 + bits) / 5) ** 4)
    obs[at.VALUE] = min(MAX_LEVEL, max(now, 0.0) / radio[REWARD_UNIT])
    obs[at.STATIC_POWER] = _level(radio[STATIC_W] / radio[BUDGET_DRAW_W])
    obs[at.ACTIVATION_POWER] = _level(50 * radio[ACTIVATION_W] / (radio[STATIC_W] + TINY))


@inlined
def _look_ahead(
    channel: Complexes, sums: Complexes, radio: Floats, free: Floats, antenna: int, gains: Floats, place: int
) -> tuple[float, float]:
    """Fill `gains[:, place]` for one toggle. Returns the strong user's gain, and the weak one's over its target.

    After the toggle, the strong user has the most gain from the antenna's waveguide, and the weak one has the least
    from all waveguides for its target.
    """
    n_users, length = channel.shape[0], channel.shape[1] // sums.shape[0]
    guide, sign = antenna // length, 2 * free[antenna] - 1
    n_on, per_on = sums[guide, n_users].real + sign, 1 / max(sums[guide, n_users].real + sign, 1.0)
    strong, weak, most, least, most_before = 0, 0, -1.0, math.inf, 0.0
    for user in range(n_users):
        before, link = sums[guide, user], channel[user, antenna]
        gain = ((before.real + sign * link.real) ** 2 + (before.imag + sign * link.imag) ** 2) * per_on
        margin = (gain + gain_beside(sums, guide, user)) / urgency(radio, user)
        most_before = max(most_before, before.real**2 + before.imag**2)
        strong, most = (user, gain) if gain > most else (strong, most)
        weak, least = (user, margin) if margin < least else (weak, least)
    # Candidates on different waveguides are compared by what each makes of its own waveguide's present gain.
    unit = most_before / sums[guide, n_users].real if sums[guide, n_users].real else most
    unit = 1 / (unit + TINY) if sums.shape[0] > 1 and count_on(sums) else 1.0
    was_free, free[antenna], start = free[antenna], 0.0, guide * length
    for row, user in enumerate((strong, weak)):
        total = sums[guide, user] + sign * channel[user, antenna] if n_on else 0j
        reached = _in_phase(total, channel[user, start : start + length], free[start : start + length])
        for step, added in enumerate((0, *REACHES)):
            gain = reached[step] ** 2 / max(n_on + added, 1.0)
            gains[row, place, step] = gain + gain_beside(sums, guide, user) if row else min(gain * unit, 1 / TINY)
    free[antenna] = was_free
    return most, least


@inlined
def _in_phase(total: complex, links: Complexes, free: Floats) -> tuple[float, float, float, float]:
    """The amplitude along `total`'s phase: now, and with the 1, 3 and 5 free links that project most on it."""
    size = math.sqrt(total.real**2 + total.imag**2)
    cosine, sine = total.real / (size + TINY), total.imag / (size + TINY)
    # The five largest projections, kept sorted without a branch, since their order is as good as random.
    a = b = c = d = e = 0.0
    for antenna in range(len(links)):
        new = (links[antenna].real * cosine + links[antenna].imag * sine) * free[antenna]
        a, new = _sorted(a, new)
        b, new = _sorted(b, new)
        c, new = _sorted(c, new)
        d, new = _sorted(d, new)
        e, new = _sorted(e, new)
    return size, size + a, size + a + b + c, size + a + b + c + d + e


@inlined
def _sorted(first: float, second: float) -> tuple[float, float]:
    return (first if first > second else second), (first if first < second else second)
