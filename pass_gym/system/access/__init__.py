"""How users share the channel. Each scheme reduces the power allocation to a few independent streams.

A stream is a user whose SNR x is free; all others get exactly their minimum rate. Then

    share of the budget in use = BASE + sum of SLOPE * x,   with each x from LEAST_SNR to MOST_SNR
    sum rate                   = OTHERS_BPS + sum of STREAM_HZ * log2(1 + x)

That share stays at or below 1. MOST_SNR is infinite where nothing else limits a stream.

A scheme's module has:

- `reduce(sums, radio, work, floor_bps)`, a kernel that writes those terms into `work`, and returns the share of the
  budget that the minimum rates need. A floor above 0 raises the minimum rates to it, and may follow only a call
  without one on the same sums, whose sorting it reuses.
- `slots(K)`, in how many turns the users are served, and `scratch_size(K, M)`, its part of `work` from STREAMS on.
- `split(sums, radio, work, sent)`, the users' Shares once an objective has chosen every stream's SNR.
"""

import math
from typing import NamedTuple

from pass_gym.system import radio as at
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled.jit import inlined


class Shares(NamedTuple):
    """The fields of a Result that depend on the scheme."""

    alpha: Floats
    rates_bps: Floats
    sic_order: Ints
    beams: Complexes
    beam_of: Ints


@inlined
def set_floor(radio: Floats, work: Floats, floor_bps: float) -> float:
    """The SINR that gives this rate, which `work` keeps for `split`."""
    work[at.FLOOR_SNR] = math.expm1(floor_bps / radio[at.STREAM_HZ] * at.LN2) if floor_bps > 0 else 0.0
    return float(work[at.FLOOR_SNR])


@inlined
def set_stream(work: Floats, stream: int, slope: float, least_snr: float, most_snr: float) -> float:
    """Write one stream, and return the share of the budget that its least SNR takes."""
    start = at.STREAMS + stream * at.PER_STREAM
    work[start + at.SLOPE] = slope if slope < at.UNREACHABLE else at.UNREACHABLE
    work[start + at.LEAST_SNR], work[start + at.MOST_SNR] = least_snr, most_snr
    return slope * least_snr if least_snr > 0 else 0.0
