"""NOMA power allocation by Dinkelbach's method.

Kernels take `gains`, each user's |sum of the active antennas' channels|^2, and `link`, the radio's
constants in one flat array, which Numba receives faster than a record.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from pass_gym.system.config import Config
from pass_gym.system.jit import kernel

Floats = NDArray[np.float64]

# Entries of `link`. From TARGETS on come the K SINR targets, then the K minimum rates in bit/s.
SNR_PER_GAIN, BANDWIDTH_HZ, BUDGET_DRAW_W, STATIC_W, ACTIVATION_W, TARGETS = range(6)

UNREACHABLE = 1e300
_STOP = 1e-10
_MAX_ITERATIONS = 200
_LN2 = math.log(2)


@functools.lru_cache(maxsize=256)
def pack_link(config: Config) -> Floats:
    """The `link` array of a Config. It is shared, so copy it before changing it."""
    rates_bps = config.min_rates_bps
    constants = [
        config.tx_power_w / config.noise_power_w,
        config.bandwidth_hz,
        config.tx_power_w / config.amplifier_efficiency,
        config.static_power_w,
        config.activation_power_w,
    ]
    targets = np.expm1(np.minimum(rates_bps / config.bandwidth_hz, 1000) * _LN2)
    return np.concatenate([constants, targets, rates_bps])


@kernel
def _reduce(gains: Floats, n_on: int, link: Floats) -> tuple[float, float, float, float, float]:
    """Hold every user but the strongest at its minimum rate, leaving one unknown: that user's SNR x.

    The share of the budget in use is then `base + slope * x`. Returns base, slope, the least x, the
    other users' total rate and the least share that meets every minimum rate.
    """
    n_users = gains.shape[0]
    strongest = 0
    for user in range(1, n_users):
        if gains[user] >= gains[strongest]:
            strongest = user
    noise = n_on / link[SNR_PER_GAIN]
    base, slope, others_bps = 0.0, 0.0, 0.0
    for user in range(n_users):
        # Each weaker user must outshout this user's signal, which multiplies its cost by 1 + target.
        cost = noise
        for other in range(user):
            cost *= 1 + link[TARGETS + other] if gains[other] <= gains[user] else 1.0
        for other in range(user + 1, n_users):
            cost *= 1 + link[TARGETS + other] if gains[other] < gains[user] else 1.0
        if user == strongest:
            slope = cost / gains[user]
        elif link[TARGETS + user] > 0:
            base += link[TARGETS + user] * cost / gains[user]
            others_bps += link[TARGETS + n_users + user]
    least_snr = link[TARGETS + strongest]
    needed = base + slope * least_snr if least_snr > 0 else base
    return base, slope, least_snr, others_bps, min(needed, UNREACHABLE)


@kernel
def _operate(snr: float, base: float, slope: float, others_bps: float, n_on: int, link: Floats) -> tuple[float, float]:
    """Sum rate and total power when the strongest user gets this SNR."""
    # log is twice as fast as log1p, and as exact once the SNR is not tiny.
    nats = math.log(1 + snr) if snr > 0.5 else math.log1p(snr)
    power_w = link[STATIC_W] + n_on * link[ACTIVATION_W] + link[BUDGET_DRAW_W] * (base + slope * snr)
    return others_bps + link[BANDWIDTH_HZ] / _LN2 * nats, power_w


@kernel
def _best_snr(efficiency: float, base: float, slope: float, least_snr: float, link: Floats) -> float:
    """The closed-form maximiser of rate - efficiency * power, clipped to the feasible interval."""
    stationary = link[BANDWIDTH_HZ] / (_LN2 * efficiency * link[BUDGET_DRAW_W] * slope) - 1
    return max(least_snr, min((1 - base) / slope, stationary))


@kernel
def allocate(gains: Floats, n_on: int, link: Floats) -> tuple[float, float, float, float]:
    """Maximise EE over the power allocation.

    Returns the sum rate (bit/s), the total power (W), the strongest user's SNR and the share of the
    budget that the minimum rates need. If that share is above 1, nothing is sent.
    """
    idle_w = link[STATIC_W] + n_on * link[ACTIVATION_W]
    if n_on == 0:
        return 0.0, idle_w, 0.0, math.inf
    base, slope, least_snr, others_bps, needed = _reduce(gains, n_on, link)
    if needed > 1 or slope > UNREACHABLE:
        return 0.0, idle_w, 0.0, needed
    # Any feasible start converges. At the optimum the amplifier tends to draw a tenth of the rest.
    guess = 0.1 * idle_w / (link[BUDGET_DRAW_W] * slope)
    snr = max(least_snr, min((1 - base) / slope, max(guess, 1.0)))
    rate_bps, power_w = _operate(snr, base, slope, others_bps, n_on, link)
    for _ in range(_MAX_ITERATIONS):
        efficiency = rate_bps / power_w
        update = _best_snr(efficiency, base, slope, least_snr, link)
        if update == snr or update == 0:
            break
        snr = update
        rate_bps, power_w = _operate(snr, base, slope, others_bps, n_on, link)
        if rate_bps <= efficiency * power_w * (1 + _STOP):
            break
    return rate_bps, power_w, snr, needed


@kernel
def score(gains: Floats, n_on: int, link: Floats) -> float:
    """What searches maximise: the EE if feasible, else minus the share of the budget needed."""
    rate_bps, power_w, _, needed = allocate(gains, n_on, link)
    return rate_bps / power_w if needed <= 1 else -needed


@kernel
def exceeds(gains: Floats, n_on: int, link: Floats, level: float) -> bool:
    """Whether `score` is above `level`, decided by a single Dinkelbach update."""
    base, slope, least_snr, others_bps, needed = _reduce(gains, n_on, link)
    if needed > 1:
        return -needed > level
    if level < 0 or slope > UNREACHABLE:
        return level < 0
    snr = _best_snr(level, base, slope, least_snr, link)
    rate_bps, power_w = _operate(snr, base, slope, others_bps, n_on, link)
    return rate_bps > level * power_w


@kernel
def split_power(
    gains: Floats, order: NDArray[np.int64], n_on: int, link: Floats, strongest_snr: float
) -> tuple[Floats, Floats]:
    """Each user's share of the budget and rate, by the recursion from the strongest user down."""
    alpha, rates_bps = np.zeros(len(gains)), np.zeros(len(gains))
    stronger = 0.0
    for user in order[::-1]:
        sinr = strongest_snr if user == order[-1] else link[TARGETS + user]
        if sinr > 0:
            alpha[user] = sinr * (stronger + n_on / (link[SNR_PER_GAIN] * gains[user]))
            rates_bps[user] = link[BANDWIDTH_HZ] / _LN2 * math.log1p(sinr)
            stronger += alpha[user]
    return alpha, rates_bps
