"""The `forecast` network's view of the future: the filtered channel at 16 times, and what activations earn on it.

An activation's *value* is its EE after one Dinkelbach step, over a typical EE, less its risk of outage. Powers are in
units of the amplifier's full draw, and rates in bit/s/Hz. The long loops stay in float32, which is twice as fast.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy import float32

from pass_gym.agents.networks.forecast.search import N_TIMES, TIMES
from pass_gym.baselines.tracking.filtering import Memory
from pass_gym.envs.activation.layout import Offsets
from pass_gym.system.arrays import Observations, Records, Single, Singles
from pass_gym.system.compiled import Record, array_of, jitable, kernel, lean
from pass_gym.system.state import LN2

# TIMES are in slots when phases turn by this much. They stretch or shrink with the users' speed, within these limits.
TYPICAL_STEP_RAD, STRETCHES = 0.35, (0.4, 5.0)
DRAW_PER_IDLE = 1.15
"""The typical total power over that of the circuits."""
LEAST_SNR, LEAST_HAZARD = 1e-3, 1e-6
HAZARD_PER_SLOT, HAZARD_AT_PEAK = 0.012, 0.33
"""A rough chance of blockage, as in the default setting. The network sees enough to correct it."""

_ZERO, _ONE = float32(0), float32(1)
# Taylor coefficients, lowest power first.
_SINE = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in range(5)] + [0], float32)
_COSINE = np.array([(-1) ** n / math.factorial(2 * n) for n in range(6)], float32)
_ATANH = np.array([1, 1 / 3, 1 / 5, 0, 0, 0], float32)

fused = functools.partial(kernel, _nrt=False, fastmath={"contract"})
"""A lean kernel that may multiply and add in one step."""


class Summary(Record):
    """What holds for all links in one slot."""

    typical_ee: Single
    static_power: Single
    activation_power: Single
    min_rates: Single
    """Their sum."""
    growth: Single
    """2 to the power of that, by which the others' rates raise the power for the strongest user's SNR."""
    toggle_cost: Single
    """The share of a slot's value that a toggle takes."""
    stretch: Single
    """The slots in one unit of TIMES."""
    blocked_share: Single
    noise_rad: Single
    age_slots: Single
    live: Singles = array_of(float32, N_TIMES)
    """1 for the times that lie within the episode, and 0 for those after it."""


class Predictions(NamedTuple):
    """All that does not depend on the activation. Each array has one row per slot.

    The last axis of the links has one entry per action. Holding is like toggling an antenna that reaches nobody.
    """

    summary: Records
    real: Singles
    imag: Singles
    """(slots, times, K, L + 1): the links, as roots of the SNR."""
    hazards: Singles
    """(slots, K, L + 1): the chance that a link is blocked."""
    target_sinrs: Singles
    """(slots, K)."""


class Trials(NamedTuple):
    """Activations that are valued side by side. The last axis of each array has one entry for each."""

    n_on: Singles
    n_cut_off: Singles
    """The number of users expected to have all their active links blocked."""
    gains: Singles
    """(K, n): the squared sum of each user's active links, at one time."""
    values: Singles
    """(times, n)."""
    scratch: Singles


_SUMMARY = Summary.dtype


@jitable
def new_predictions(n_slots: int, n_users: int, n_antennas: int) -> Predictions:
    links = n_slots, N_TIMES, n_users, n_antennas + 1
    real, imag = np.zeros(links, float32), np.zeros(links, float32)
    hazards, targets = np.empty((n_slots, n_users, n_antennas + 1), float32), np.empty((n_slots, n_users), float32)
    return Predictions(np.empty(n_slots, _SUMMARY), real, imag, hazards, targets)


@jitable
def new_trials(n_users: int, n: int) -> Trials:
    gains, values, scratch = np.empty((n_users, n), float32), np.empty((N_TIMES, n), float32), np.empty((3, n), float32)
    return Trials(np.empty(n, float32), np.empty(n, float32), gains, values, scratch)


@fused
def predict(obs: Observations, at: Offsets, memory: Memory, predictions: Predictions, slot: int) -> None:
    """Fill one slot's row from a memory that has taken in `obs`."""
    summary, hazards, (n_users, n_antennas) = predictions.summary[slot], predictions.hazards[slot], memory.phase.shape
    peak, squares, weights, n_blocked, age_slots = 1e-15, 0.0, 1e-30, 0, memory.header.age_slots
    for user in range(n_users):
        for antenna in range(n_antennas):
            amplitude = memory.amplitude[user, antenna]
            peak = max(peak, amplitude)
            if amplitude == 0:
                n_blocked += 1
            squares, weights = squares + amplitude * memory.step[user, antenna] ** 2, weights + amplitude
    summary.stretch = min(max(TYPICAL_STEP_RAD / math.sqrt(squares / weights + 1e-12), STRETCHES[0]), STRETCHES[1])
    summary.blocked_share, summary.age_slots = n_blocked / memory.phase.size, age_slots
    summary.noise_rad = math.sqrt(memory.header.noise_variance)

    for time in range(N_TIMES):
        ahead = TIMES[time] * summary.stretch
        summary.live[time] = min(max(memory.header.slots_left - ahead, _ZERO), _ONE)
        for user in range(n_users):
            real, imag = predictions.real[slot, time, user], predictions.imag[slot, time, user]
            phases, steps, amplitudes = memory.phase[user], memory.step[user], memory.amplitude[user]
            for antenna in range(n_antennas):
                cosine, sine = _cos_sin(phases[antenna] + (ahead + age_slots) * steps[antenna])
                real[antenna], imag[antenna] = cosine * amplitudes[antenna], sine * amplitudes[antenna]

    min_rates, chance = 0.0, HAZARD_PER_SLOT * (age_slots + 0.5) * HAZARD_AT_PEAK * peak if n_blocked > 0 else 0.0
    for user in range(n_users):
        rate = obs[at.min_rate + user]
        min_rates, predictions.target_sinrs[slot, user], hazards[user, n_antennas] = min_rates + rate, 2.0**rate - 1, 1
        for antenna in range(n_antennas):
            amplitude = memory.amplitude[user, antenna]
            hazard = min(chance / (amplitude + HAZARD_AT_PEAK * peak), 1.0) if amplitude > 0 else 1.0
            hazards[user, antenna] = max(hazard, LEAST_HAZARD) if rate > 0 else LEAST_HAZARD
    _summarise_powers(obs, at, min_rates, peak, summary)


@lean
def _summarise_powers(obs: Observations, at: Offsets, min_rates: float, peak: float, summary: Summary) -> None:
    static, activation = 10 ** (10.0 * obs[at.static_power]), 10 ** (10.0 * obs[at.activation_power])
    switch, growth = 10 ** (10.0 * obs[at.switch_power]), 2.0 ** min(min_rates, 60.0)
    # The typical EE is that of three antennas which give twice the best link's gain.
    idle, slope = static + 3 * activation, growth / (2 * peak**2)
    typical = (min_rates + 1) / (idle + 1)
    for _ in range(4):
        boost = min(max(1 / (LN2 * typical * slope), 1.0), 1 + 1 / slope)
        typical = max((min_rates + math.log2(boost)) / (idle + slope * (boost - 1)), 1e-15)
    summary.typical_ee, summary.static_power, summary.activation_power = typical, static, activation
    summary.min_rates, summary.growth, summary.toggle_cost = min_rates, growth, switch / (DRAW_PER_IDLE * idle + switch)


@fused
def fill_values(summary: Summary, target_sinrs: Singles, trials: Trials, time: int) -> None:
    """Turn the trials' `gains` into their `values` at this time."""
    cost, shares, strongest, values = trials.scratch[0], trials.scratch[1], trials.scratch[2], trials.values[time]
    for trial in range(len(values)):
        shares[trial] = strongest[trial] = 0
    for user in range(len(target_sinrs)):
        # A user's minimum rate takes its target over its gain, times 1 + the target of each weaker user.
        gains, target = trials.gains[user], target_sinrs[user]
        for trial in range(len(values)):
            cost[trial] = target
        for other in range(len(target_sinrs)):
            others, factor, wins_ties = trials.gains[other], _ONE + target_sinrs[other], other < user
            if other != user:
                for trial in range(len(values)):
                    weaker = others[trial] <= gains[trial] if wins_ties else others[trial] < gains[trial]
                    cost[trial] *= factor if weaker else _ONE
        for trial in range(len(values)):
            shares[trial] += cost[trial] / gains[trial]
        for trial in range(len(values)):
            strongest[trial] = max(strongest[trial], gains[trial])

    static, activation, min_rates = summary.static_power, summary.activation_power, summary.min_rates
    growth, per_ee, live = summary.growth, _ONE / summary.typical_ee, summary.live[time]
    for trial in range(len(values)):
        n_on, n_cut_off = trials.n_on[trial], trials.n_cut_off[trial]
        needed = min(shares[trial] * max(n_on, _ONE), float32(1e30))
        # The strongest user's 1 + SNR is its least value times `boost`. The whole budget would add `reach` to that.
        reach = strongest[trial] / (growth * max(n_on, _ONE))
        boost = max(min(reach * per_ee * float32(1 / LN2), _ONE + (_ONE - needed) * reach), _ONE)
        power = static + n_on * activation + needed + (boost - _ONE) / reach
        bits = _log2(needed if needed > _ONE else boost)
        served = (min_rates + bits) / power * max(_ONE - n_cut_off, _ZERO) * per_ee
        values[trial] = (float32(-0.1) * n_cut_off - float32(0.02) * bits if needed > _ONE else served) * live


@fused
def _series(c: Singles, x: Single) -> Single:
    """Horner's rule, written out: a loop here would keep the caller's loop from vectorising."""
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * c[5]))))


@fused
def _cos_sin(angle_rad: Single) -> tuple[Single, Single]:
    """To within 1e-5, by the series of the half angle. Unlike the C library's, it vectorises."""
    cycles = angle_rad * float32(0.5 / math.pi)
    half = (cycles - np.rint(cycles)) * float32(math.pi)
    sine, cosine = half * _series(_SINE, half * half), _series(_COSINE, half * half)
    return cosine * cosine - sine * sine, (sine + sine) * cosine


@fused
def _log2(value: Single) -> Single:
    """Of a positive number, to within 2e-6: its exponent, and a series for its mantissa. It vectorises too."""
    bits = float32(value).view(np.int32)
    mantissa, root = np.int32(bits & 0x007FFFFF | 0x3F800000).view(float32), float32(math.sqrt(2))
    z = (mantissa - root) / (mantissa + root)
    return float32(np.int32(bits >> 23)) - float32(126.5) + z * float32(2 / LN2) * _series(_ATANH, z * z)
