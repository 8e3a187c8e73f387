"""Non-orthogonal multiple access on one waveguide: the paper's Propositions 1 and 2.

Users are decoded by rising gain, and each hears only the stronger ones. All but the strongest get exactly their
SINR target gamma_k, by equation (11):

    alpha_k = gamma_k * (sum of the stronger users' alpha + sigma^2 N / (P_t G_k))

The sum of all alpha is then A_sum * alpha_K + B_sum, equation (12). So there is one stream, the strongest user. BASE
is B_sum, and SLOPE is A_sum times the alpha_K that gives that user an SNR of 1.
"""

import math

import numpy as np

from pass_gym.system import radio as at
from pass_gym.system.access import Shares, set_floor, set_stream
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled.jit import lean
from pass_gym.system.ordering import rank

# In `work`: the K gains, and then the users in the order of decoding.
_GAINS = at.STREAMS + at.PER_STREAM


def slots(n_users: int) -> int:
    return 1


def scratch_size(n_users: int, n_guides: int) -> int:
    return at.PER_STREAM + 3 * n_users


@lean
def reduce(sums: Complexes, radio: Floats, work: Floats, floor_bps: float) -> float:
    n_users, floor_snr = sums.shape[1] - 1, set_floor(radio, work, floor_bps)
    gains, order = work[_GAINS:], work[_GAINS + n_users :]
    if floor_bps == 0:
        for user in range(n_users):
            gains[user] = sums[0, user].real ** 2 + sums[0, user].imag ** 2
        rank(gains, n_users, order)
    # Each weaker user must outshout a user's signal, which multiplies its cost by 1 + target.
    cost, base, others_bps = sums[0, n_users].real / radio[at.SNR_PER_GAIN], 0.0, 0.0
    for place in range(n_users - 1):
        user = int(order[place])
        target = max(radio[at.TARGETS + user], floor_snr)
        if target > 0:
            base += target * cost / gains[user]
            others_bps += max(radio[at.TARGETS + n_users + user], floor_bps)
            cost *= 1 + target
    user = int(order[n_users - 1])
    work[at.BASE], work[at.OTHERS_BPS], work[at.N_STREAMS] = base, others_bps, 1
    return base + set_stream(work, 0, cost / gains[user], max(radio[at.TARGETS + user], floor_snr), math.inf)


def split(sums: Complexes, radio: Floats, work: Floats, sent: bool) -> Shares:
    n_users = sums.shape[1] - 1
    alpha, rates_bps, order = np.zeros(n_users), np.zeros(n_users), np.empty(n_users, np.int64)
    _unwind(sums, radio, work, sent, alpha, rates_bps, order)
    return Shares(alpha, rates_bps, order, np.ones((1, 1), np.complex128), np.zeros(n_users, np.int64))


@lean
def _unwind(
    sums: Complexes, radio: Floats, work: Floats, sent: bool, alpha: Floats, rates_bps: Floats, order: Ints
) -> None:
    """Equation (11), from the strongest user down."""
    n_users, stronger = len(alpha), 0.0
    for place in range(n_users - 1, -1, -1):
        order[place] = user = int(work[_GAINS + n_users + place])
        target = max(radio[at.TARGETS + user], work[at.FLOOR_SNR])
        sinr = work[at.STREAMS + at.SNR] if place == n_users - 1 else target
        if sent and sinr > 0:
            alpha[user] = sinr * (stronger + sums[0, n_users].real / (radio[at.SNR_PER_GAIN] * work[_GAINS + user]))
            rates_bps[user] = radio[at.BANDWIDTH_HZ] / at.LN2 * math.log1p(sinr)
            stronger += alpha[user]
