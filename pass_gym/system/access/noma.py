"""Non-orthogonal multiple access on one waveguide: the paper's Propositions 1 and 2.

Users are decoded by rising gain, and each hears only the stronger ones. All but the strongest get exactly their
SINR target gamma_k, by equation (11):

    alpha_k = gamma_k * (sum of the stronger users' alpha + sigma^2 N / (P_t G_k))

The sum of all alpha is then A_sum * alpha_K + B_sum, equation (12). So there is one stream, the strongest user. BASE
is B_sum, and SLOPE is A_sum times the alpha_K that gives that user an SNR of 1.
"""

import math

import numpy as np

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.config import Config
from pass_gym.system.jit import lean
from pass_gym.system.radio import (
    BANDWIDTH_HZ,
    BASE,
    LEAST_SNR,
    LN2,
    N_STREAMS,
    OTHERS_BPS,
    PER_STREAM,
    SLOPE,
    SNR,
    SNR_PER_GAIN,
    STREAMS,
    TARGETS,
    UNREACHABLE,
)

# In `work`: the K gains, and then the users in the order of decoding.
_GAINS = STREAMS + PER_STREAM


def scratch_size(config: Config) -> int:
    return PER_STREAM + 2 * config.n_users


@lean
def reduce(sums: Complexes, radio: Floats, work: Floats, floor_bps: float) -> float:
    n_users = sums.shape[1] - 1
    gains, order = work[_GAINS:], work[_GAINS + n_users :]
    for user in range(n_users):
        gains[user] = sums[0, user].real ** 2 + sums[0, user].imag ** 2
    for user in range(n_users):
        place = 0
        for other in range(n_users):
            place += (gains[other] < gains[user]) | ((gains[other] == gains[user]) & (other < user))
        order[place] = user
    # Each weaker user must outshout a user's signal, which multiplies its cost by 1 + target.
    cost, base, others_bps = sums[0, n_users].real / radio[SNR_PER_GAIN], 0.0, 0.0
    for place in range(n_users - 1):
        user = int(order[place])
        target = radio[TARGETS + user]
        if target > 0:
            base += target * cost / gains[user]
            others_bps += radio[TARGETS + n_users + user]
            cost *= 1 + target
    user = int(order[n_users - 1])
    slope, least_snr = cost / gains[user], radio[TARGETS + user]
    work[BASE], work[OTHERS_BPS], work[N_STREAMS] = base, others_bps, 1
    work[STREAMS + SLOPE], work[STREAMS + LEAST_SNR] = min(slope, UNREACHABLE), least_snr
    return min(base + slope * least_snr if least_snr > 0 else base, UNREACHABLE)


def split(sums: Complexes, radio: Floats, work: Floats) -> tuple[Floats, Floats]:
    """Each user's share of the budget and rate in bit/s, both (K,)."""
    alpha, rates_bps = np.zeros((2, sums.shape[1] - 1))
    _unwind(sums, radio, work, alpha, rates_bps)
    return alpha, rates_bps


@lean
def _unwind(sums: Complexes, radio: Floats, work: Floats, alpha: Floats, rates_bps: Floats) -> None:
    """Equation (11), from the strongest user down."""
    n_users, stronger = len(alpha), 0.0
    for place in range(n_users - 1, -1, -1):
        user = int(work[_GAINS + n_users + place])
        sinr = work[STREAMS + SNR] if place == n_users - 1 else radio[TARGETS + user]
        if sinr > 0:
            alpha[user] = sinr * (stronger + sums[0, n_users].real / (radio[SNR_PER_GAIN] * work[_GAINS + user]))
            rates_bps[user] = radio[BANDWIDTH_HZ] / LN2 * math.log1p(sinr)
            stronger += alpha[user]
