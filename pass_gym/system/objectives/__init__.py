"""What the power allocation maximises. An objective chooses the SNRs of the streams that `access` describes.

An objective's module has:

- `score(sums, system, allocation, level)`, a kernel that returns the best value, or what `reduce_to_streams` returns.
  `level` is the score to beat. If it is 0 or more, the kernel may stop early, with any result on the right side of it.
- `value(rates_bps, power_w)`, the objective of any allocation.
- `GAIN_NEVER_HURTS`, whether a higher gain for one user never lowers the best value. `optimal` needs that.

A value must never be negative, since scores below 0 stand for outages. Add a constant to one that could be.
"""

import functools
import math
from typing import Any

import numpy as np

from pass_gym.system.arrays import Complexes
from pass_gym.system.compiled import inlined
from pass_gym.system.compiled.calls import address_of, call
from pass_gym.system.state import UNREACHABLE, Allocation, Constants, new_allocation
from pass_gym.system.sums import circuit_w, count_on

EXACT = -1.0
"""The `level` that asks for the true score."""


@functools.cache
def address_of_score(kernel: Any) -> int:
    """The address of a kernel with the arguments of `score`, which a scheme's `reduce` has too."""
    return address_of(kernel, np.zeros((2, 2), np.complex128), Constants.new(), new_allocation(), 0.0)


@inlined
def reduce_to_streams(sums: Complexes, system: Constants, allocation: Allocation) -> float:
    """Let the access scheme describe the streams, and record that nothing is sent yet.

    Returns 0 if the budget meets every minimum rate. Otherwise returns the score: minus the share of the budget that
    they need, which ranks below every feasible activation and shows a search the way out.
    """
    needed = math.inf
    if count_on(sums):
        needed = call(system.reduce_address, sums, system, allocation, 0.0)
        if not needed < UNREACHABLE:
            needed = UNREACHABLE  # Still better than all off, so that a search gets under way.
    allocation.needed_share, allocation.sum_rate_bps = needed, 0.0
    allocation.total_power_w = allocation.circuit_w = circuit_w(sums, system, allocation.extra_w)
    return 0.0 if needed <= 1 else -needed


@inlined
def efficiency(allocation: Allocation) -> float:
    """The EE in bit/J, whatever the objective."""
    return allocation.sum_rate_bps / allocation.total_power_w if allocation.sum_rate_bps > 0 else 0.0


@inlined
def nats(snr: float) -> float:
    # log is twice as fast as log1p, and as exact once the SNR is not tiny.
    return math.log(1 + snr) if snr > 0.5 else math.log1p(snr)
