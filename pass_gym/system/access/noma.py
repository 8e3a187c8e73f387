"""Non-orthogonal multiple access on one waveguide: the paper's Propositions 1 and 2.

Users are decoded by rising gain, and each hears only the stronger ones, equation (4):

    SINR_k = alpha_k / (sum of the stronger users' alpha + sigma^2 N / (P_t G_k))

All but the strongest get exactly their SINR target gamma_k, equation (11):

    alpha_k = gamma_k * (sum of the stronger users' alpha + sigma^2 N / (P_t G_k))

The sum of all alpha is then A_sum * alpha_K + B_sum, equation (12). So there is one stream, the strongest user.
`fixed_share` is B_sum, and `share_per_snr` is A_sum times the alpha_K that gives that user an SNR of 1.
"""

import math

import numpy as np

from pass_gym.system.access import Shares, set_floor, set_stream, target_sinr
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled import Record, array_of, lean
from pass_gym.system.compiled.records import viewer
from pass_gym.system.config import MAX_USERS
from pass_gym.system.ordering import sort_users
from pass_gym.system.state import LN2, Allocation, Constants
from pass_gym.system.sums import count_on_guide, squared

ORTHOGONAL, TAKES_TURNS, ONE_STREAM, GAIN_NEVER_HURTS = False, False, True, True


class Decoding(Record):
    gains: Floats = array_of(float, MAX_USERS)
    """G_k."""
    order: Ints = array_of(int, MAX_USERS)
    """The users from the weakest to the strongest: equation (2)."""


_decoding_in = viewer(Decoding)


@lean
def reduce(sums: Complexes, system: Constants, allocation: Allocation, floor_bps: float) -> float:
    decoding, n_users = _decoding_in(allocation.scratch), system.n_users
    gains, order = decoding.gains, decoding.order
    set_floor(system, allocation, floor_bps)
    if floor_bps == 0:
        for user in range(n_users):
            gains[user] = squared(sums[0, user])
        sort_users(gains, n_users, order)
    # Every weaker user needs gamma_k times a user's power on top, which multiplies that power's cost by 1 + gamma_k.
    # So `cost` ends as A_sum * sigma^2 N / P_t.
    cost, b_sum, others_bps = count_on_guide(sums, 0) / system.snr_per_gain, 0.0, 0.0
    for place in range(n_users - 1):
        user = order[place]
        gamma = target_sinr(system, allocation, user)
        if gamma > 0:
            b_sum += gamma * cost / gains[user]
            others_bps += max(system.users[user].min_rate_bps, floor_bps)
            cost *= 1 + gamma
    allocation.fixed_share, allocation.fixed_rate_bps, allocation.n_streams = b_sum, others_bps, 1
    strongest = order[n_users - 1]
    least_snr = target_sinr(system, allocation, strongest)
    return b_sum + set_stream(allocation.streams[0], cost / gains[strongest], least_snr, math.inf)


def split(sums: Complexes, system: Constants, allocation: Allocation) -> Shares:
    n_users = sums.shape[1] - 1
    alpha, rates_bps, order = np.zeros(n_users), np.zeros(n_users), np.empty(n_users, np.int64)
    _fill_shares(sums, system, allocation, alpha, rates_bps, order)
    return Shares(alpha, rates_bps, order, np.ones((1, 1), np.complex128), np.zeros(n_users, np.int64))


@lean
def _fill_shares(
    sums: Complexes, system: Constants, allocation: Allocation, alpha: Floats, rates_bps: Floats, order: Ints
) -> None:
    """Equation (11), from the strongest user down."""
    decoding, last, stronger = _decoding_in(allocation.scratch), system.n_users - 1, 0.0
    for place in range(last, -1, -1):
        order[place] = user = decoding.order[place]
        sinr = allocation.streams[0].snr if place == last else target_sinr(system, allocation, user)
        if allocation.needed_share <= 1 and sinr > 0:
            alpha[user] = sinr * (stronger + count_on_guide(sums, 0) / (system.snr_per_gain * decoding.gains[user]))
            rates_bps[user] = system.bandwidth_hz / LN2 * math.log1p(sinr)
            stronger += alpha[user]
