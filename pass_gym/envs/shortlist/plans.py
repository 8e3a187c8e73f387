"""The deep shortlist's plans: where a short search would lead after each candidate.

A plan takes the candidate's toggle, and then goes on toggling for as long as the score rises. To stay cheap, each of
its steps scores only a few nominees per waveguide, which the users' gains pick. No antenna is toggled twice.
A plan that is just short of feasible tries harder, since there a miss loses everything: if no nominee helps it scores
every toggle, and it may take a short detour downhill.
"""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.envs.shortlist.layout import N_LISTED
from pass_gym.envs.shortlist.ranking import Shortlist
from pass_gym.system.activation import NONE, Activation, above, score_toggle, toggle
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask, Records
from pass_gym.system.compiled import Record, array_of, inlined, lean
from pass_gym.system.config import Config
from pass_gym.system.hashing import antenna_key, key_of
from pass_gym.system.state import Constants
from pass_gym.system.sums import count_on_guide, squared

# Keeps 0 / 0 out of ratios of gains.
TINY = 1e-300
# A waveguide nominates the antenna to switch on for its strong user, for its weak users and for a balance of both, and
# the antenna to switch off for each of the first two. Fewer cost the plans up to 1% of their score.
_N_NOMINEES = 5
_MAX_TOGGLES = 24
# Scores that are cached: a few times what one observation computes.
CACHE_SIZE = 2048
# Just short of feasible means needing less than this multiple of P_t. Where a tenth of the drops have no answer,
# trying harder cuts the misses among the others from about 10% to 2%.
_NEAR_BUDGETS, _MAX_DETOUR = 2.0, 3


class Plan(Record):
    end: float
    """The score after the first `length` toggles, which is the best on its way."""
    length: int
    toggles: Ints = array_of(int, _MAX_TOGGLES)


class CachedScore(Record):
    """The least and the most that the activation with this key can score."""

    key: int
    least: float
    most: float


class Planner(NamedTuple):
    """One Plan per candidate, and scratch space to make them. Each further drop needs `begin_drop`."""

    plans: Records
    cache: Records
    """Plans keep meeting the same activations. Their keys' last bits pick a CachedScore."""
    links: Floats
    """(2, K, M L): the channel's real and imaginary parts, apart so that loops over them vectorise."""
    active: Mask
    sums: Complexes
    """Where the plan that is being made has got to."""
    signs: Floats
    """1 or -1 for each antenna that it may switch on or off, and 0 for those that it has toggled."""
    merits: Floats
    """(2, L): what each toggle on one waveguide does for the strong user, and for the weak ones."""
    nominees: Ints
    """(2, M, _N_NOMINEES): those of the activation that all plans start from, and then those of this plan."""


def new_planner(config: Config, channel: Complexes, cache_size: int = CACHE_SIZE) -> Planner:
    """Ready for the drop with this channel. `cache_size` is a power of 2."""
    planner = Planner(
        Plan.zeros(N_LISTED),
        np.empty(cache_size, CachedScore.dtype),
        np.empty((2, config.n_users, config.total_antennas)),
        np.empty(config.total_antennas, np.bool_),
        np.empty((config.n_waveguides, config.n_users + 1), np.complex128),
        np.empty(config.total_antennas),
        np.empty((2, config.n_antennas)),
        np.empty((2, config.n_waveguides, _N_NOMINEES), np.int64),
    )
    begin_drop(planner, channel)
    return planner


@lean
def begin_drop(planner: Planner, channel: Complexes) -> None:
    cache, links = planner.cache, planner.links
    for slot in range(len(cache)):
        cache[slot].key = -1
    for user in range(channel.shape[0]):
        for antenna in range(channel.shape[1]):
            links[0, user, antenna], links[1, user, antenna] = channel[user, antenna].real, channel[user, antenna].imag


@inlined
def weight_of(system: Constants, user: int) -> float:
    """How much a user's gain counts when looking for the weak ones: its SINR target, kept off 0 and infinity."""
    return min(max(system.users[user].target_sinr, 1e-3), 1e6)


@inlined
def gain_beside(sums: Complexes, guide: int, user: int) -> float:
    """A user's gain per antenna from all waveguides but one."""
    gain = 0.0
    for other in range(len(sums)):
        if other != guide:
            gain += squared(sums[other, user]) / max(count_on_guide(sums, other), 1.0)
    return gain


@lean
def make_plans(start: Activation, shortlist: Shortlist, planner: Planner, n_plans: int) -> None:
    """Make the plans of the first `n_plans` candidates."""
    state = Activation(start.channel, planner.active, planner.sums, start.trial_sums, start.system, start.allocation)
    start_key, nominees = key_of(start.active), planner.nominees
    _go_to(start, planner)
    for guide in range(len(state.sums)):
        _nominate(planner, guide, state.system, shortlist, nominees[0, guide])
    for place in range(n_plans):
        _go_to(start, planner)
        plan, key = planner.plans[place], start_key
        antenna, score = shortlist.antennas[place], shortlist.scores[place]
        plan.end, plan.length = score, 1
        for step in range(_MAX_TOGGLES):
            toggle(state, antenna)
            plan.toggles[step], planner.signs[antenna], key = antenna, 0, key ^ antenna_key(antenna)
            if score > above(plan.end):
                plan.end, plan.length = score, step + 1
            near, changed = -_NEAR_BUDGETS < plan.end < 0, antenna * len(state.sums) // len(state.active)
            antenna, score = NONE, -math.inf if near and step + 1 < plan.length + _MAX_DETOUR else plan.end
            for guide in range(len(state.sums)):
                if guide == changed or count_on_guide(state.sums, guide) == 0:
                    _nominate(planner, guide, state.system, shortlist, nominees[1, guide])
                for other in nominees[1, guide]:
                    if other != NONE:
                        found = _score_above(state, key, other, score, planner.cache, shortlist)
                        antenna, score = (other, found) if found > score else (antenna, score)
            if near and score <= plan.end:
                for other in range(len(state.active)):
                    if planner.signs[other]:
                        found = _score_above(state, key, other, score, planner.cache, shortlist)
                        antenna, score = (other, found) if found > score else (antenna, score)
            if antenna == NONE:
                break


@lean
def _go_to(start: Activation, planner: Planner) -> None:
    """Put the planner back to the activation that all plans start from."""
    for antenna in range(len(start.active)):
        planner.active[antenna], planner.signs[antenna] = start.active[antenna], -1 if start.active[antenna] else 1
    for guide in range(len(start.sums)):
        for column in range(start.sums.shape[1]):
            planner.sums[guide, column] = start.sums[guide, column]
        for index in range(_N_NOMINEES):
            planner.nominees[1, guide, index] = planner.nominees[0, guide, index]


@inlined
def _score_above(state: Activation, key: int, antenna: int, bar: float, cache: Records, shortlist: Shortlist) -> float:
    """The score after a toggle if that beats `bar`, or else -inf. `key` is that of `state`."""
    key, level = key ^ antenna_key(antenna), above(bar)
    known = cache[key & (len(cache) - 1)]
    # Equal activations can differ in the last bit of their scores, so the count of evaluations depends on rounding.
    if known.key != key or (known.least < known.most and level < known.most):
        score = score_toggle(state, antenna, level)
        shortlist.evaluations += 1
        known.key = key
        known.least, known.most = (score, score) if score > level else (-math.inf, level)
    return float(known.least) if known.least > level else -math.inf


@lean
def _nominate(planner: Planner, guide: int, system: Constants, shortlist: Shortlist, nominees: Ints) -> None:
    """Pick one waveguide's nominees, or NONE where it has none.

    A toggle suits the strong user by the largest gain that it leaves on this waveguide, and the weak users by the
    least sum of target over gain, which their power grows with. The balance is the first squared over the second.
    """
    sums, most, cost, length = planner.sums, planner.merits[0], planner.merits[1], planner.merits.shape[1]
    start, n_on = guide * length, count_on_guide(sums, guide)
    signs, per_more, per_fewer = planner.signs[start:], 1 / (n_on + 1), 1 / max(n_on - 1, 1.0)
    for antenna in range(length):
        most[antenna], cost[antenna] = 0.0, 0.0
    for user in range(system.n_users):
        total, beside, weight = sums[guide, user], gain_beside(sums, guide, user) + TINY, weight_of(system, user)
        real, imaginary = planner.links[0, user, start:], planner.links[1, user, start:]
        for antenna in range(length):
            sign = signs[antenna]
            gain = (total.real + sign * real[antenna]) ** 2 + (total.imag + sign * imaginary[antenna]) ** 2
            gain *= per_more if sign > 0 else per_fewer
            most[antenna] = gain if gain > most[antenna] else most[antenna]
            cost[antenna] += weight / (gain + beside)
    on_strong = on_weak = on_both = off_strong = off_weak = NONE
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
    nominees[0], nominees[1], nominees[2], nominees[3], nominees[4] = on_strong, on_weak, on_both, off_strong, off_weak
    shortlist.examined += length
