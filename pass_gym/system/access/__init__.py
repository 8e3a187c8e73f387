"""How users share the channel. Each scheme reduces the power allocation to a few independent streams.

A stream is a user whose SNR x is free; all others get exactly their minimum rate. In the fields of an Allocation:

    share of the budget in use = fixed_share + sum of share_per_snr * x,   with each x from least_snr to most_snr
    sum rate                   = fixed_rate_bps + sum of stream_hz * log2(1 + x)

That share stays at or below 1. `most_snr` is infinite where nothing else limits a stream.

So a scheme fits only if its power is linear in SNRs that can be chosen independently. Uplink NOMA does not: each user
has a power limit, and its power depends on the product of the SNRs decoded after it. Forced into these terms, such a
scheme runs, and `optimal` certifies values that are too low. Write it as a user's objective instead. To catch that,
tests/system/test_objectives.py holds every registered scheme to SciPy's optimum over all K powers.

A scheme's module has:

- `reduce(sums, system, allocation, floor_bps)`, a kernel that writes those terms, and returns the share of the budget
  that the minimum rates need. A floor above 0 raises the minimum rates to it, and may follow only a call without one
  on the same sums, whose sorting it reuses.
- `split(sums, system, allocation)`, the users' Shares once an objective has chosen every stream's SNR.
- `ORTHOGONAL`, whether each user has 1 / K of the band or of the time alone, so that `stream_hz` is B / K.
- `TAKES_TURNS`, whether a user's power is sent for only 1 / K of the time.
- `ONE_STREAM`, whether there is never more than one, and `GAIN_NEVER_HURTS`, as for objectives.
"""

from typing import NamedTuple

import numpy as np

from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled import inlined
from pass_gym.system.state import LN2, UNREACHABLE, Allocation, Constants, Stream


class Shares(NamedTuple):
    """The fields of a Result that depend on the scheme."""

    alpha: Floats
    rates_bps: Floats
    sic_order: Ints
    beams: Complexes
    beam_of: Ints


@inlined
def set_floor(system: Constants, allocation: Allocation, floor_bps: float) -> None:
    # Without the compiler, math.expm1 would raise on a floor that is out of all reach.
    allocation.floor_sinr = np.expm1(floor_bps / system.stream_hz * LN2) if floor_bps > 0 else 0.0


@inlined
def target_sinr(system: Constants, allocation: Allocation, user: int) -> float:
    """gamma_k, raised to the floor."""
    return max(system.users[user].target_sinr, allocation.floor_sinr)


@inlined
def set_stream(stream: Stream, share_per_snr: float, least_snr: float, most_snr: float) -> float:
    """Returns the share of the budget that its least SNR takes."""
    stream.share_per_snr = share_per_snr if share_per_snr < UNREACHABLE else UNREACHABLE
    stream.least_snr, stream.most_snr = least_snr, most_snr
    return share_per_snr * least_snr if least_snr > 0 else 0.0
