"""The largest rate r such that every user can get the greater of r and their own minimum, at the least power.

The share of the budget that this needs rises with r, so r is where that share reaches 1. Its logarithm is nearly
linear in r, which suits the Illinois variant of false position.
"""

import math

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled import lean
from pass_gym.system.compiled.calls import call
from pass_gym.system.objectives import nats, reduce_to_streams
from pass_gym.system.objectives.water_filling import send_least
from pass_gym.system.state import LN2, UNREACHABLE, Allocation, Constants
from pass_gym.system.sums import gain_of

GAIN_NEVER_HURTS = True
# Well below the difference that searches take for a tie.
_TOLERANCE = 1e-14
# Enough for bisection alone to get there.
_MAX_STEPS = 200


def value(rates_bps: Floats, power_w: float) -> float:
    return float(rates_bps.min())


@lean
def score(sums: Complexes, system: Constants, allocation: Allocation, level: float) -> float:
    outage = reduce_to_streams(sums, system, allocation)
    if outage < 0:
        return outage
    if level > 0:
        return math.inf if _excess(sums, system, allocation, level) <= 0 else 0.0
    low_bps, weakest = math.inf, math.inf
    for user in range(system.n_users):
        low_bps, weakest = min(low_bps, system.users[user].min_rate_bps), min(weakest, gain_of(sums, user))
    # The weakest user could get no more if it had the whole budget to itself.
    high_bps = system.stream_hz / LN2 * nats(weakest * system.snr_per_gain)
    if high_bps > low_bps:
        low_bps = _root(sums, system, allocation, low_bps, high_bps)
    _excess(sums, system, allocation, low_bps)
    send_least(system, allocation)
    return low_bps


@lean
def _excess(sums: Complexes, system: Constants, allocation: Allocation, rate_bps: float) -> float:
    """The logarithm of the share of the budget that it takes to give every user this rate."""
    return _log(call(system.reduce_address, sums, system, allocation, rate_bps))


@lean
def _log(share: float) -> float:
    return -math.inf if share == 0 else math.log(share) if share < UNREACHABLE else math.inf


@lean
def _root(sums: Complexes, system: Constants, allocation: Allocation, low_bps: float, high_bps: float) -> float:
    """The feasible end of a narrow interval around the rate that takes the whole budget."""
    below, above, side = _log(allocation.needed_share), _excess(sums, system, allocation, high_bps), 0
    if above <= 0:
        return high_bps
    for _ in range(_MAX_STEPS):
        width_bps, margin_bps = high_bps - low_bps, _TOLERANCE * high_bps
        if width_bps <= 2 * margin_bps:
            break
        step_bps = width_bps * (below / (below - above) if math.isfinite(above - below) else 0.5)
        rate_bps = low_bps + min(max(step_bps, margin_bps), width_bps - margin_bps)
        excess = _excess(sums, system, allocation, rate_bps)
        if excess <= 0:
            low_bps, below, above, side = rate_bps, excess, above / 2 if side < 0 else above, -1
        else:
            high_bps, above, below, side = rate_bps, excess, below / 2 if side > 0 else below, 1
    return low_bps
