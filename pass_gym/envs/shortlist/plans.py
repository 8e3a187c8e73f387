"""The deep shortlist's kernels: where a short search would lead after each candidate.

A plan takes the candidate's toggle, and then goes on toggling for as long as the score rises. To stay cheap, each of
its steps scores only a few nominees per waveguide, which the users' gains pick. No antenna is toggled twice.
A plan that is just short of feasible tries harder, since there a miss loses everything: if no nominee helps it scores
every toggle, and it may take a short detour downhill.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from pass_gym.envs.activation.layout import Observations
from pass_gym.envs.shortlist import layout as at
from pass_gym.envs.shortlist.layout import N_LISTED, cell
from pass_gym.envs.shortlist.ranking import SCORE_SCALE, TINY, Shortlist, compare, gain_beside, relative, urgency
from pass_gym.system.activation import above, score_above, toggle
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import inlined, lean

# A waveguide nominates the antenna to switch on for its strong user, for its weak users and for a balance of both, and
# the antenna to switch off for each of the first two. Fewer cost the plans up to 1% of their score.
_ON_STRONG, _ON_WEAK, _ON_BOTH, _OFF_STRONG, _OFF_WEAK, _N_NOMINEES = range(6)
_MAX_TOGGLES = 24
# Just short of feasible means needing less than this many budgets. Where a tenth of the drops have no answer, trying
# harder cuts the misses among the others from about 10% to 2%.
_NEAR_BUDGETS, _MAX_DETOUR = 2.0, 3
# Plans often end equal or nearly so. The relative differences that show as 1/2 of a tie, and of a close call.
_TIE_SCALE, _CLOSE_SCALE = 1e-5, 3e-3
# Entries of `Plans.spent`.
EVALUATIONS, CANDIDATES = range(2)


class Plans(NamedTuple):
    """One plan per candidate, and room to work them out."""

    toggles: Ints
    """(N_LISTED, _MAX_TOGGLES), of which each plan uses the first `lengths[place]`."""
    lengths: Ints
    ends: Floats
    """The score that each plan ends on."""
    spent: Ints
    """The scores computed so far, and the activations whose gains were."""
    known_keys: Ints
    """Plans keep meeting the same activations, so their scores are remembered by `key_of`."""
    known: Floats
    """Per key, the least and the most that its score can be."""
    parts: Floats
    """(2, K, M L): the channel's real and imaginary parts, apart so that loops over them vectorise."""
    lanes: Floats
    """(3, M L): the sign of each antenna's toggle, or 0 once a plan has used it; and two sums over the users."""
    nominees: Ints
    """(2, M, _N_NOMINEES): the present activation's, and the plan's."""
    active: Mask
    sums: Complexes


@register_jitable
def new_plans(n_users: int, n_antennas: int, n_guides: int, slots: int) -> Plans:
    """Room for plans that remember `slots` scores, a power of 2. Each new drop needs `begin_drop`."""
    return Plans(
        np.empty((N_LISTED, _MAX_TOGGLES), np.int64),
        np.empty(N_LISTED, np.int64),
        np.empty(N_LISTED),
        np.zeros(2, np.int64),
        np.empty(slots, np.int64),
        np.empty((slots, 2)),
        np.empty((2, n_users, n_antennas)),
        np.empty((3, n_antennas)),
        np.empty((2, n_guides, _N_NOMINEES), np.int64),
        np.empty(n_antennas, np.bool_),
        np.empty((n_guides, n_users + 1), np.complex128),
    )


@lean
def begin_drop(channel: Complexes, plans: Plans) -> None:
    keys, parts = plans.known_keys, plans.parts
    for slot in range(len(keys)):
        keys[slot] = -1
    for user in range(channel.shape[0]):
        for antenna in range(channel.shape[1]):
            parts[0, user, antenna], parts[1, user, antenna] = channel[user, antenna].real, channel[user, antenna].imag


@inlined
def antenna_key(antenna: int) -> int:
    """63 bits that look random, by SplitMix64's mixing."""
    bits = np.uint64(antenna + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@lean
def key_of(active: Mask) -> int:
    """An activation's Zobrist hash, which a toggle changes by one exclusive or."""
    key = 0
    for antenna in range(len(active)):
        if active[antenna]:
            key ^= antenna_key(antenna)
    return key


@lean
def describe_plans(
    channel: Complexes,
    active: Mask,
    sums: Complexes,
    radio: Floats,
    work: Floats,
    now: float,
    shortlist: Shortlist,
    plans: Plans,
    obs: Observations,
) -> None:
    """Add the plans' columns to the observation that `describe` wrote."""
    key, best, n_allowed, signs = key_of(active), 0, 0, plans.lanes[0]
    for antenna in range(len(active)):
        signs[antenna] = -1 if active[antenna] else 1
    for guide in range(sums.shape[0]):
        _nominate(sums, radio, guide, plans, plans.nominees[0, guide])
    # Only the last places can be without an allowed toggle.
    while n_allowed < N_LISTED and obs[cell(at.ALLOWED, n_allowed)]:
        _start(active, sums, plans)
        _plan(channel, radio, work, key, shortlist.antennas[n_allowed], shortlist.scores[n_allowed], plans, n_allowed)
        best = n_allowed if plans.ends[n_allowed] > above(plans.ends[best]) else best
        n_allowed += 1
    for place in range(n_allowed):
        end, length, n_listed = plans.ends[place], plans.lengths[place], 0
        obs[cell(at.PLAN_VERSUS_BEST, place)] = compare(end, plans.ends[best], _CLOSE_SCALE)
        obs[cell(at.PLAN_IS_BEST, place)] = 1 - abs(compare(end, plans.ends[best], _TIE_SCALE))
        obs[cell(at.PLAN_VERSUS_NOW, place)] = compare(end, now, _CLOSE_SCALE)
        obs[cell(at.PLAN_IS_BETTER, place)] = compare(end, now, _TIE_SCALE)
        obs[cell(at.PLAN_GAIN, place)] = compare(end, shortlist.scores[place], SCORE_SCALE)
        weight = _CLOSE_SCALE / (_CLOSE_SCALE + abs(relative(end, plans.ends[best]))) / (N_LISTED + 1)
        for step in range(length):
            for other in range(n_allowed):
                if shortlist.antennas[other] == plans.toggles[place, step]:
                    n_listed += 1
                    obs[cell(at.IN_GOOD_PLANS, other)] += weight
                    obs[cell(at.IN_BEST_PLAN, other)] += place == best
        obs[cell(at.PLAN_LENGTH, place)] = (length - 3) / (length + 1)
        obs[cell(at.PLAN_LISTED, place)] = n_listed / length


@inlined
def _start(active: Mask, sums: Complexes, plans: Plans) -> None:
    """Put the plans' own state back to the present activation."""
    own, signs = plans.active, plans.lanes[0]
    for antenna in range(len(active)):
        own[antenna], signs[antenna] = active[antenna], -1 if active[antenna] else 1
    for guide in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            plans.sums[guide, column] = sums[guide, column]
        for kind in range(_N_NOMINEES):
            plans.nominees[1, guide, kind] = plans.nominees[0, guide, kind]


@lean
def _plan(
    channel: Complexes, radio: Floats, work: Floats, key: int, antenna: int, score: float, plans: Plans, place: int
) -> None:
    """Make the plan that begins with a toggle of `antenna`, which scores `score`."""
    sums, nominees, signs = plans.sums, plans.nominees[1], plans.lanes[0]
    end, length = score, 1
    for step in range(_MAX_TOGGLES):
        toggle(channel, plans.active, sums, antenna)
        plans.toggles[place, step], signs[antenna] = antenna, 0
        key, changed = key ^ antenna_key(antenna), antenna * len(sums) // len(signs)
        if score > above(end):
            end, length = score, step + 1
        near = -_NEAR_BUDGETS < end < 0
        antenna, score = -1, -math.inf if near and step + 1 < length + _MAX_DETOUR else end
        for guide in range(len(sums)):
            if guide == changed or sums[guide, sums.shape[1] - 1].real == 0:
                _nominate(sums, radio, guide, plans, nominees[guide])
            for other in nominees[guide]:
                found = _score_above(channel, radio, work, key, other, score, plans) if other >= 0 else -math.inf
                antenna, score = (other, found) if found > score else (antenna, score)
        for other in range(len(signs) if near and score <= end else 0):
            found = _score_above(channel, radio, work, key, other, score, plans) if signs[other] else -math.inf
            antenna, score = (other, found) if found > score else (antenna, score)
        if antenna < 0:
            break
    plans.ends[place], plans.lengths[place] = end, length


@inlined
def _score_above(
    channel: Complexes, radio: Floats, work: Floats, key: int, antenna: int, bar: float, plans: Plans
) -> float:
    """The score after one toggle of the plan's state if that beats `bar`, or else -inf. Memory often settles it."""
    key, level = key ^ antenna_key(antenna), above(bar)
    slot, known = key & (len(plans.known_keys) - 1), plans.known
    if plans.known_keys[slot] != key or (known[slot, 0] < known[slot, 1] and level < known[slot, 1]):
        off, on = (antenna, -1) if plans.active[antenna] else (-1, antenna)
        score = score_above(channel, plans.sums, radio, work, off, on, level)
        plans.spent[EVALUATIONS] += 1
        plans.known_keys[slot] = key
        known[slot, 0], known[slot, 1] = (score, score) if score > level else (-math.inf, level)
    return known[slot, 0] if known[slot, 0] > level else -math.inf


@lean
def _nominate(sums: Complexes, radio: Floats, guide: int, plans: Plans, nominees: Ints) -> None:
    """Pick one waveguide's nominees, or -1 where it has none.

    A toggle suits the strong user by the largest gain that it leaves on this waveguide, and the weak users by the
    least sum of target over gain, which their power grows with. The balance is the first squared over the second.
    """
    n_users, length = sums.shape[1] - 1, len(plans.active) // len(sums)
    start, stop, n_on = guide * length, (guide + 1) * length, sums[guide, n_users].real
    signs, most, cost = plans.lanes[0, start:stop], plans.lanes[1, start:stop], plans.lanes[2, start:stop]
    per_more, per_fewer = 1 / (n_on + 1), 1 / max(n_on - 1, 1.0)
    for antenna in range(length):
        most[antenna], cost[antenna] = 0.0, 0.0
    for user in range(n_users):
        total, beside, weight = sums[guide, user], gain_beside(sums, guide, user) + TINY, urgency(radio, user)
        real, imaginary = plans.parts[0, user, start:stop], plans.parts[1, user, start:stop]
        for antenna in range(length):
            sign = signs[antenna]
            gain = (total.real + sign * real[antenna]) ** 2 + (total.imag + sign * imaginary[antenna]) ** 2
            gain *= per_more if sign > 0 else per_fewer
            most[antenna] = gain if gain > most[antenna] else most[antenna]
            cost[antenna] += weight / (gain + beside)
    on_strong = on_weak = on_both = off_strong = off_weak = -1
    on_most, on_least, on_balance, off_most, off_least = -1.0, math.inf, -1.0, -1.0, math.inf
    for antenna in range(length):
        gain, need = most[antenna], cost[antenna]
        if signs[antenna] > 0:
            balance = gain * gain / need
            on_strong, on_most = (start + antenna, gain) if gain > on_most else (on_strong, on_most)
            on_weak, on_least = (start + antenna, need) if need < on_least else (on_weak, on_least)
            on_both, on_balance = (start + antenna, balance) if balance > on_balance else (on_both, on_balance)
        elif signs[antenna] < 0:
            off_strong, off_most = (start + antenna, gain) if gain > off_most else (off_strong, off_most)
            off_weak, off_least = (start + antenna, need) if need < off_least else (off_weak, off_least)
    nominees[_ON_STRONG], nominees[_ON_WEAK], nominees[_ON_BOTH] = on_strong, on_weak, on_both
    nominees[_OFF_STRONG], nominees[_OFF_WEAK] = off_strong, off_weak
    plans.spent[CANDIDATES] += length
