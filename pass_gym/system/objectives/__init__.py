"""What the power allocation maximises. Each objective chooses the SNR of the streams that `access` describes.

An objective's module has:

- `score(sums, radio, work, level)`, a kernel that returns the best value, or what `outage` returns. Given a `level`
  of 0 or more, it may stop early, with any result that lies on the same side of that level as the true one.
- `value(rates_bps, power_w)`, the objective of any allocation.
"""

import math

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import inlined
from pass_gym.system.radio import ACCESS, NEEDED, POWER_W, RATE_BPS, UNREACHABLE, call, circuit_w, count_on

EXACT = -1.0
"""The `level` that asks for the true score."""


@inlined
def outage(sums: Complexes, radio: Floats, work: Floats) -> float:
    """Reduce the problem to its streams, and record that nothing is sent yet.

    Returns 0 if the budget meets every minimum rate. Otherwise returns the score: minus the share of the budget that
    they need, which ranks below every feasible activation and shows a search the way out.
    """
    needed = call(radio[ACCESS], sums, radio, work, 0.0) if count_on(sums) else math.inf
    if not needed < UNREACHABLE and count_on(sums):
        needed = UNREACHABLE  # Still better than all off, so that a search gets under way.
    work[RATE_BPS], work[POWER_W], work[NEEDED] = 0.0, circuit_w(sums, radio), needed
    return 0.0 if needed <= 1 else -needed


@inlined
def nats(snr: float) -> float:
    # log is twice as fast as log1p, and as exact once the SNR is not tiny.
    return math.log(1 + snr) if snr > 0.5 else math.log1p(snr)
