"""Water-filling over the streams, which every objective's allocation comes down to.

At the water level w, a stream's SNR is w / SLOPE - 1, clipped to its range. `depth` is w minus the lowest slope: at a
low SNR, w itself would lose the answer to rounding.
"""

import math

from pass_gym.system import radio as at
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import lean
from pass_gym.system.objectives import nats, outage

# A product of SNRs below this can take one more without overflowing.
_FULL = 1e100
# Streams that are all at their most SNR can add up to the whole budget, and this much more.
_ROUNDING = 1e-14


@lean
def lowest_slope(work: Floats) -> float:
    lowest = at.UNREACHABLE
    for stream in range(int(work[at.N_STREAMS])):
        lowest = min(lowest, work[at.STREAMS + stream * at.PER_STREAM + at.SLOPE])
    return lowest


@lean
def pour(radio: Floats, work: Floats, circuits_w: float, lowest: float, depth: float) -> float:
    """Fill to `depth`, or as far as the budget goes. Writes the SNRs, sum rate and power, and returns the EE."""
    share, total_nats = _fill(work, lowest, depth)
    if share > 1 + _ROUNDING:
        share, total_nats = _fill(work, lowest, _budget_depth(work, lowest))
    work[at.RATE_BPS] = rate_bps = work[at.OTHERS_BPS] + radio[at.STREAM_HZ] / at.LN2 * total_nats
    work[at.POWER_W] = power_w = circuits_w + radio[at.BUDGET_DRAW_W] * share
    return float(rate_bps / power_w) if rate_bps > 0 else 0.0


@lean
def least(sums: Complexes, radio: Floats, work: Floats) -> tuple[float, float]:
    """Give every user just their minimum rate. Returns the sum rate in bit/s and the total power in W."""
    outage(sums, radio, work)
    pour(radio, work, work[at.POWER_W], 0.0, -math.inf)
    return work[at.RATE_BPS], work[at.POWER_W]


@lean
def _fill(work: Floats, lowest: float, depth: float) -> tuple[float, float]:
    """The share of the budget and the streams' nats. One logarithm of a product serves all the high SNRs."""
    share, total_nats, product = work[at.BASE], 0.0, 1.0
    for stream in range(int(work[at.N_STREAMS])):
        start = at.STREAMS + stream * at.PER_STREAM
        slope = work[start + at.SLOPE]
        wanted = (depth - (slope - lowest)) / slope if slope < at.UNREACHABLE else 0.0
        work[start + at.SNR] = snr = max(work[start + at.LEAST_SNR], min(work[start + at.MOST_SNR], wanted))
        share += slope * snr
        if snr > 0.5 and product < _FULL:
            product *= 1 + snr
        else:
            total_nats += nats(snr)
    return share, total_nats + math.log(product)


@lean
def _budget_depth(work: Floats, lowest: float) -> float:
    """The depth that spends the whole budget.

    A depth found without some upper limits is too low, so a stream that reaches its limit there stays at it.
    """
    depth = -math.inf
    for _ in range(int(work[at.N_STREAMS]) + 1):
        before, depth, passed = depth, _depth_above(work, lowest, depth), False
        for stream in range(int(work[at.N_STREAMS])):
            start = at.STREAMS + stream * at.PER_STREAM
            passed |= before < work[start + at.SLOPE] * (1 + work[start + at.MOST_SNR]) - lowest < depth
        if not passed:
            break
    return depth


@lean
def _depth_above(work: Floats, lowest: float, reached: float) -> float:
    """`_budget_depth` with only the upper limits met at `reached`. Each round holds more streams at their least."""
    depth, before = math.inf, -1
    for _ in range(int(work[at.N_STREAMS]) + 1):
        spare, n_wet = 1 - work[at.BASE], 0
        for stream in range(int(work[at.N_STREAMS])):
            start = at.STREAMS + stream * at.PER_STREAM
            slope, least_share = work[start + at.SLOPE], work[start + at.SLOPE] * work[start + at.LEAST_SNR]
            if slope * (1 + work[start + at.MOST_SNR]) - lowest <= reached:
                spare -= slope * work[start + at.MOST_SNR]
            elif depth - (slope - lowest) > least_share:
                spare, n_wet = spare + (slope - lowest), n_wet + 1
            else:
                spare -= least_share
        if n_wet == 0 or n_wet == before:
            break
        depth, before = spare / n_wet, n_wet
    return depth
