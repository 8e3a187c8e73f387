"""The largest rate r such that every user can get the greater of r and their own minimum, at the least power.

The share of the budget that this needs rises with r, so r is where that share reaches 1. Its logarithm is nearly
linear in r, which suits the Illinois variant of false position.
"""

import math

from pass_gym.system import radio as at
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import lean
from pass_gym.system.objectives import nats, outage
from pass_gym.system.objectives.water_filling import pour
from pass_gym.system.radio import call, gain_of

# Well below the difference that searches take for a tie.
_TOLERANCE = 1e-14
# Enough for bisection alone to get there.
_MAX_STEPS = 200


def value(rates_bps: Floats, power_w: float) -> float:
    return float(rates_bps.min())


@lean
def score(sums: Complexes, radio: Floats, work: Floats, level: float) -> float:
    short = outage(sums, radio, work)
    if short < 0:
        return short
    if level > 0:
        return math.inf if _excess(sums, radio, work, level) <= 0 else 0.0
    n_users, low_bps, weakest = sums.shape[1] - 1, math.inf, math.inf
    for user in range(n_users):
        low_bps, weakest = min(low_bps, radio[at.TARGETS + n_users + user]), min(weakest, gain_of(sums, user))
    # The weakest user could get no more if it had the whole budget to itself.
    high_bps = radio[at.STREAM_HZ] / at.LN2 * nats(weakest * radio[at.SNR_PER_GAIN])
    if high_bps > low_bps:
        low_bps = _root(sums, radio, work, low_bps, high_bps)
    _excess(sums, radio, work, low_bps)
    pour(radio, work, work[at.POWER_W], 0.0, -math.inf)
    return low_bps


@lean
def _excess(sums: Complexes, radio: Floats, work: Floats, rate_bps: float) -> float:
    needed = call(radio[at.ACCESS], sums, radio, work, rate_bps)
    return math.log(needed) if needed < at.UNREACHABLE else math.inf


@lean
def _root(sums: Complexes, radio: Floats, work: Floats, low_bps: float, high_bps: float) -> float:
    """The feasible end of a narrow interval around the rate that takes the whole budget."""
    below, above, side = math.log(work[at.NEEDED]), _excess(sums, radio, work, high_bps), 0
    if above <= 0:
        return high_bps
    for _ in range(_MAX_STEPS):
        width_bps, margin_bps = high_bps - low_bps, _TOLERANCE * high_bps
        if width_bps <= 2 * margin_bps:
            break
        step_bps = width_bps * (below / (below - above) if math.isfinite(above - below) else 0.5)
        rate_bps = low_bps + min(max(step_bps, margin_bps), width_bps - margin_bps)
        excess = _excess(sums, radio, work, rate_bps)
        if excess <= 0:
            low_bps, below, above, side = rate_bps, excess, above / 2 if side < 0 else above, -1
        else:
            high_bps, above, below, side = rate_bps, excess, below / 2 if side > 0 else below, 1
    return low_bps
