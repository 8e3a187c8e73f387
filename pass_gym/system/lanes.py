"""The paper's allocation for many activations at once, in loops that the processor runs several lanes at a time.

It is `access/noma.py` and `objectives/energy_efficiency.py` again, without their branches, and tests hold it to them.
Each lane's result is independent of the others'. `lanes` has a row per quantity and a column per activation.
"""

import math

import numpy as np

from pass_gym.system import radio as at
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import inlined, lean
from pass_gym.system.objectives.energy_efficiency import MAX_STEPS, STOP, TYPICAL_DRAW

WIDTH = 64
# Lanes compare every pair of users, so sorting wins beyond this.
MOST_USERS = 8
# Rows. SNRS and _TARGETS and _RATES have one per user; SNRS holds the SNR at the full budget.
NEEDED, RATE_BPS, POWER_W, _PER_NAT_BPS, _DRAW_W, _FIXED_W, _BASE, _OTHERS_BPS, _SLOPE, _LEAST = range(10)
_COST, _WEAKER, _SNR, _OPEN, SNRS = range(10, 15)
_TARGETS, _RATES, N_ROWS = (SNRS + part * MOST_USERS for part in (1, 2, 3))

_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_MANTISSA_BITS = 52


@inlined
def log_of_sum(whole: float, part: float) -> float:
    """log(whole + part) to rounding, for a `whole` of 0 or 1. The C library's does not vectorise."""
    bits = np.float64(whole + part).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    excess = part + (whole - 1) if exponent == 0 else mantissa - 1
    # The series of 2 atanh(s), in which s is at most 0.172.
    s = excess / (2 + excess)
    s2 = s * s
    s4 = s2 * s2
    low = 1 + s2 * (1 / 3) + s4 * (1 / 5 + s2 * (1 / 7))
    high = 1 / 9 + s2 * (1 / 11) + s4 * (1 / 13 + s2 * (1 / 15) + s4 * (1 / 17 + s2 * (1 / 19)))
    return float(np.int32(exponent)) * at.LN2 + 2 * s * (low + s4 * s4 * high)


@inlined
def load(sums: Complexes, radio: Floats, lanes: Floats, lane: int) -> None:
    """Put one activation, with at least one antenna on, into a lane."""
    n_users = sums.shape[1] - 1
    n_on = sums[0, n_users].real
    snr_per_gain = radio[at.SNR_PER_GAIN] / n_on
    for user in range(MOST_USERS):  # A fixed count is unrolled.
        if user >= n_users:
            break
        lanes[SNRS + user, lane] = (sums[0, user].real ** 2 + sums[0, user].imag ** 2) * snr_per_gain
        lanes[_TARGETS + user, lane] = radio[at.TARGETS + user]
        lanes[_RATES + user, lane] = radio[at.TARGETS + n_users + user]
    lanes[POWER_W, lane] = radio[at.STATIC_W] + n_on * radio[at.ACTIVATION_W]
    lanes[_PER_NAT_BPS, lane], lanes[_DRAW_W, lane] = radio[at.BANDWIDTH_HZ] * (1 / at.LN2), radio[at.BUDGET_DRAW_W]


@lean
def allocate(scratch: Floats, count: int, n_users: int) -> None:
    """Fill the rows NEEDED, RATE_BPS and POWER_W for the first `count` lanes."""
    lanes = at.table(scratch, 0, N_ROWS, WIDTH, 0.0)
    for lane in range(count):
        lanes[_BASE, lane] = lanes[_OTHERS_BPS, lane] = 0.0
    for user in range(n_users):
        _add_user(lanes, count, n_users, user)
    for lane in range(count):
        slope, least, circuits_w, draw_w = (
            lanes[_SLOPE, lane],
            lanes[_LEAST, lane],
            lanes[POWER_W, lane],
            lanes[_DRAW_W, lane],
        )
        needed = lanes[_BASE, lane] + (slope * least if least > 0 else 0.0)
        sends = (needed <= 1) & (slope < at.UNREACHABLE)
        lanes[NEEDED, lane], lanes[_OPEN, lane] = min(needed, at.UNREACHABLE), 1.0 if sends else 0.0
        lanes[_FIXED_W, lane], lanes[RATE_BPS, lane] = circuits_w + draw_w * lanes[_BASE, lane], 0.0
        lanes[_SNR, lane] = max(TYPICAL_DRAW * circuits_w / (draw_w * slope), 1.0)
        lanes[_COST, lane] = (1 - lanes[_BASE, lane]) / slope
    for _ in range(MAX_STEPS):
        if not _dinkelbach_step(lanes, count):
            break


@inlined
def _add_user(lanes: Floats, count: int, n_users: int, user: int) -> None:
    own, targets = lanes[SNRS + user], lanes[_TARGETS + user]
    for lane in range(count):
        lanes[_COST, lane], lanes[_WEAKER, lane] = 1 / own[lane], 0.0
    for other in range(n_users):
        theirs, their_targets = lanes[SNRS + other], lanes[_TARGETS + other]
        for lane in range(count if other != user else 0):
            weaker = (theirs[lane] < own[lane]) | ((theirs[lane] == own[lane]) & (other < user))
            lanes[_COST, lane] *= 1 + (their_targets[lane] if weaker else 0.0)
            lanes[_WEAKER, lane] += 1.0 if weaker else 0.0
    rates_bps = lanes[_RATES + user]
    for lane in range(count):
        strongest, cost, target = lanes[_WEAKER, lane] == n_users - 1, lanes[_COST, lane], targets[lane]
        slope, least, rate_bps = lanes[_SLOPE, lane], lanes[_LEAST, lane], rates_bps[lane]
        lanes[_SLOPE, lane], lanes[_LEAST, lane] = cost if strongest else slope, target if strongest else least
        lanes[_BASE, lane] += 0.0 if strongest | (target == 0) else target * cost
        lanes[_OTHERS_BPS, lane] += 0.0 if strongest else rate_bps


@inlined
def _dinkelbach_step(lanes: Floats, count: int) -> int:
    """Score each open lane's _SNR, clipped to the most in _COST, and choose the next. Returns how many stay open."""
    n_open = 0
    for lane in range(count):
        least, most, per_snr_w = lanes[_LEAST, lane], lanes[_COST, lane], lanes[_DRAW_W, lane] * lanes[_SLOPE, lane]
        snr, before_bps, before_w = (
            max(least, min(most, lanes[_SNR, lane])),
            lanes[RATE_BPS, lane],
            lanes[POWER_W, lane],
        )
        rate_bps = lanes[_OTHERS_BPS, lane] + lanes[_PER_NAT_BPS, lane] * log_of_sum(1.0, snr)
        power_w, is_open = lanes[_FIXED_W, lane] + per_snr_w * snr, lanes[_OPEN, lane] > 0
        update = max(least, min(most, lanes[_PER_NAT_BPS, lane] * power_w / (per_snr_w * rate_bps) - 1))
        gains = (rate_bps * before_w > before_bps * power_w * (1 + STOP)) | (before_bps == 0)
        stays = is_open & gains & (update != snr) & ((update > 0) | (lanes[_OTHERS_BPS, lane] > 0))
        lanes[RATE_BPS, lane], lanes[POWER_W, lane] = (
            rate_bps if is_open else before_bps,
            power_w if is_open else before_w,
        )
        lanes[_SNR, lane], lanes[_OPEN, lane] = update, 1.0 if stays else 0.0
        n_open += stays
    return n_open
