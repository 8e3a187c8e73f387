"""Water-filling over the streams, which every objective's allocation comes down to.

A stream's floor is its `share_per_snr`. At the water level w, its SNR is w / floor - 1, clipped to its range. Levels
are given as a `depth` above the lowest floor: at a low SNR, w itself would lose the answer to rounding.
"""

import math

from pass_gym.system.compiled import inlined, lean
from pass_gym.system.objectives import nats
from pass_gym.system.state import LN2, UNREACHABLE, Allocation, Constants, Stream

# A product of SNRs below this can take one more without overflowing.
_LARGEST_PRODUCT = 1e100
# Streams that are all at their most SNR can add up to the whole budget, and this much more.
_ROUNDING = 1e-14


@inlined
def lowest_floor(allocation: Allocation) -> float:
    lowest = UNREACHABLE
    for index in range(allocation.n_streams):
        lowest = min(lowest, allocation.streams[index].share_per_snr)
    return lowest


@lean
def fill(system: Constants, allocation: Allocation, lowest: float, depth: float) -> None:
    """Fill to `depth`, or as far as the budget goes, and write the SNRs, the sum rate and the total power."""
    share, total_nats = _set_snrs(allocation, lowest, depth)
    if share > 1 + _ROUNDING:
        share, total_nats = _set_snrs(allocation, lowest, _budget_depth(allocation, lowest))
    allocation.sum_rate_bps = allocation.fixed_rate_bps + system.stream_hz / LN2 * total_nats
    allocation.total_power_w = allocation.circuit_w + system.budget_draw_w * share


@lean
def send_least(system: Constants, allocation: Allocation) -> None:
    """Give every stream just its least SNR."""
    fill(system, allocation, 0.0, -math.inf)


@lean
def _set_snrs(allocation: Allocation, lowest: float, depth: float) -> tuple[float, float]:
    """Returns the share of the budget and the streams' nats. One logarithm of a product serves all the high SNRs."""
    share, total_nats, product = allocation.fixed_share, 0.0, 1.0
    for index in range(allocation.n_streams):
        stream = allocation.streams[index]
        floor = stream.share_per_snr
        wanted = (depth - (floor - lowest)) / floor if floor < UNREACHABLE else 0.0
        stream.snr = snr = max(stream.least_snr, min(stream.most_snr, wanted))
        share += floor * snr
        if snr > 0.5 and product < _LARGEST_PRODUCT:
            product *= 1 + snr
        else:
            total_nats += nats(snr)
    return share, total_nats + math.log(product)


@inlined
def _depth_at_most_snr(stream: Stream, lowest: float) -> float:
    return stream.share_per_snr - lowest + stream.share_per_snr * stream.most_snr


@lean
def _budget_depth(allocation: Allocation, lowest: float) -> float:
    """The depth that spends the whole budget.

    A depth found without some upper limits is too low, so a stream that reaches its limit there stays at it.
    """
    depth = -math.inf
    for _ in range(allocation.n_streams + 1):
        before, depth, passed_a_limit = depth, _depth_above(allocation, lowest, depth), False
        for index in range(allocation.n_streams):
            passed_a_limit |= before < _depth_at_most_snr(allocation.streams[index], lowest) < depth
        if not passed_a_limit:
            break
    return depth


@lean
def _depth_above(allocation: Allocation, lowest: float, reached: float) -> float:
    """`_budget_depth` with only the upper limits met at `reached`. Each round holds more streams at their least."""
    depth, n_before = math.inf, -1
    for _ in range(allocation.n_streams + 1):
        spare_share, n_free = 1 - allocation.fixed_share, 0
        for index in range(allocation.n_streams):
            stream = allocation.streams[index]
            floor = stream.share_per_snr
            if _depth_at_most_snr(stream, lowest) <= reached:
                spare_share -= floor * stream.most_snr
            elif depth - (floor - lowest) > floor * stream.least_snr:
                spare_share, n_free = spare_share + (floor - lowest), n_free + 1
            else:
                spare_share -= floor * stream.least_snr
        if n_free == 0 or n_free == n_before:
            break
        depth, n_before = spare_share / n_free, n_free
    return depth
