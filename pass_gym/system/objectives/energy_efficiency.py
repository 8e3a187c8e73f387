"""Energy efficiency, by Dinkelbach's method: the paper's problem (10).

With x the strongest user's SNR, maximise the ratio of equations (13) and (14):

    f(x) = the other users' minimum rates + B log2(1 + x)
    g(x) = D_0 + D_1 x

The paper's variable is that user's share alpha_K, which is x times a constant. Each step maximises f - beta g for the
present ratio beta, equation (15). With several streams, its answer is one water level for them all.
"""

from typing import NamedTuple

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled import inlined, lean
from pass_gym.system.logarithm import log_of_sum
from pass_gym.system.objectives import efficiency, reduce_to_streams
from pass_gym.system.objectives.water_filling import fill, lowest_floor
from pass_gym.system.state import LN2, UNREACHABLE, Allocation, Constants

GAIN_NEVER_HURTS = True
# Only a guard, since the steps converge superlinearly.
MAX_STEPS = 200
# A relative gain: the paper's absolute 1e-6 is lost in rounding when the ratio is near 1e9.
_STOP = 1e-10
# Any feasible start converges, and one near the optimum takes fewer steps than the paper's (18). There the amplifier
# tends to draw this share of what the circuits do.
_TYPICAL_DRAW = 0.1


class Ratio(NamedTuple):
    """The constants of f and g, and the range of x."""

    others_bps: float
    per_nat_bps: float
    """B / ln 2."""
    fixed_w: float
    """D_0."""
    per_snr_w: float
    """D_1."""
    least_snr: float
    most_snr: float


class Point(NamedTuple):
    """x, f(x) and g(x)."""

    snr: float
    rate_bps: float
    power_w: float


def value(rates_bps: Floats, power_w: float) -> float:
    return float(rates_bps.sum() / power_w) if rates_bps.any() else 0.0


@inlined
def ratio_of(system: Constants, allocation: Allocation) -> Ratio:
    stream = allocation.streams[0]
    return Ratio(
        others_bps=allocation.fixed_rate_bps,
        per_nat_bps=system.stream_hz / LN2,
        fixed_w=allocation.circuit_w + system.budget_draw_w * allocation.fixed_share,
        per_snr_w=system.budget_draw_w * stream.share_per_snr,
        least_snr=stream.least_snr,
        most_snr=min(stream.most_snr, (1 - allocation.fixed_share) / stream.share_per_snr),
    )


@inlined
def point_at(ratio: Ratio, snr: float) -> Point:
    snr = max(ratio.least_snr, min(ratio.most_snr, snr))  # (17)
    rate_bps = ratio.others_bps + ratio.per_nat_bps * log_of_sum(1.0, snr)  # (13)
    return Point(snr, rate_bps, ratio.fixed_w + ratio.per_snr_w * snr)  # (14)


@inlined
def stationary_snr(ratio: Ratio, inverse_beta: float) -> float:
    return ratio.per_nat_bps / ratio.per_snr_w * inverse_beta - 1  # (16)


@inlined
def first_snr(ratio: Ratio, circuit_w: float) -> float:
    return max(_TYPICAL_DRAW * circuit_w / ratio.per_snr_w, 1.0)


@inlined
def dinkelbach_step(ratio: Ratio, point: Point) -> tuple[Point, bool]:
    """The next point, and whether the ratio is still rising."""
    inverse_beta = point.power_w / point.rate_bps  # (19): beta = f / g
    better = point_at(ratio, stationary_snr(ratio, inverse_beta))
    if better.rate_bps == 0:  # Only rounding leads to sending nothing.
        return point, False
    return better, better.rate_bps * point.power_w > point.rate_bps * better.power_w * (1 + _STOP)


@lean
def score_one_stream(sums: Complexes, system: Constants, allocation: Allocation, level: float) -> float:
    """`score` for the paper's system, in which the strongest user is the only stream."""
    outage, stream = reduce_to_streams(sums, system, allocation), allocation.streams[0]
    stream.snr = 0.0
    if outage < 0 or stream.share_per_snr >= UNREACHABLE:
        return outage
    ratio = ratio_of(system, allocation)
    # One step from beta = level settles on which side of that level the optimum lies.
    point = point_at(ratio, stationary_snr(ratio, 1 / level) if level >= 0 else first_snr(ratio, allocation.circuit_w))
    if level < 0:
        for _ in range(MAX_STEPS):
            point, rising = dinkelbach_step(ratio, point)
            if not rising:
                break
    stream.snr, allocation.sum_rate_bps, allocation.total_power_w = point
    return efficiency(allocation)


@lean
def score(sums: Complexes, system: Constants, allocation: Allocation, level: float) -> float:
    outage = reduce_to_streams(sums, system, allocation)
    if outage < 0:
        return outage
    floor, level_per_beta = lowest_floor(allocation), system.stream_hz / (LN2 * system.budget_draw_w)
    typical = _TYPICAL_DRAW * allocation.circuit_w / (system.budget_draw_w * max(allocation.n_streams, 1))
    fill(system, allocation, floor, level_per_beta / level - floor if level >= 0 else max(typical, floor))
    if level >= 0 or allocation.sum_rate_bps == 0:
        return efficiency(allocation)
    for _ in range(MAX_STEPS):
        beta = efficiency(allocation)
        depth = level_per_beta / beta - floor
        if depth <= 0 and allocation.needed_share == 0:
            break  # Sending ever less gains nothing that rounding would keep.
        fill(system, allocation, floor, depth)
        if efficiency(allocation) <= beta * (1 + _STOP):
            break
    return efficiency(allocation)
