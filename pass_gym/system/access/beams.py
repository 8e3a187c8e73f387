"""Several waveguides: zero-forcing beams, with NOMA inside each. docs/systems.md states the model.

`zero_forcing.arrange` gives each user a beam, a place in the order of decoding, a noise and a leak from each other
beam. With q_b the power of beam b, a user who is not a head gets exactly its SINR target gamma_k:

    p_k = gamma_k * (power of the later users in its beam + sum over b of leak_kb q_b + noise_k)

Summing that over each beam gives q = D x + A q + c, where x holds the heads' SNRs and D is diagonal. With y the
solution of (I - A)^T y = 1, the total power is y . c + sum of y_b D_b x_b. So each head is a stream.
"""

import math

import numpy as np

from pass_gym.system.access import Shares, set_floor, set_stream, target_sinr
from pass_gym.system.access.zero_forcing import Beams, arrange
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled import lean
from pass_gym.system.compiled.records import viewer
from pass_gym.system.state import LN2, UNREACHABLE, Allocation, Constants
from pass_gym.system.sums import effective_channel

ORTHOGONAL, TAKES_TURNS, ONE_STREAM, GAIN_NEVER_HURTS = False, False, False, False

_beams_in = viewer(Beams)


@lean
def reduce(sums: Complexes, system: Constants, allocation: Allocation, floor_bps: float) -> float:
    beams = _beams_in(allocation.scratch)
    set_floor(system, allocation, floor_bps)
    if floor_bps == 0:
        arrange(sums, system, beams)
    allocation.n_streams = n_beams = beams.n_beams
    coupling, others_bps = beams.coupling, 0.0
    for beam in range(n_beams):
        beams.slope[beam], beams.offset[beam] = beams.noise[beams.head[beam]], 0.0
        for other in range(n_beams):
            coupling[beam, other] = other == beam
    for place in range(system.n_users - n_beams - 1, -1, -1):
        user = beams.order[place]
        beam, gamma = beams.beam_of[user], target_sinr(system, allocation, user)
        if gamma > 0:
            if not beams.noise[user] < UNREACHABLE:
                return UNREACHABLE
            others_bps += max(system.users[user].min_rate_bps, floor_bps)
            beams.slope[beam] *= 1 + gamma
            beams.offset[beam] += gamma * (beams.offset[beam] + beams.noise[user])
            for other in range(n_beams):
                coupling[beam, other] += gamma * (coupling[beam, other] - beams.leak[user, other])
            coupling[beam, beam] = 1.0
    if not _solve_transposed(beams):
        return UNREACHABLE
    fixed_share, least_share = 0.0, 0.0
    for beam in range(n_beams):
        y, least_snr = beams.solution[beam], target_sinr(system, allocation, beams.head[beam])
        fixed_share += y * beams.offset[beam]
        least_share += set_stream(allocation.streams[beam], y * beams.slope[beam], least_snr, math.inf)
    allocation.fixed_share, allocation.fixed_rate_bps = fixed_share, others_bps
    return fixed_share + least_share


@lean
def _solve_transposed(beams: Beams) -> bool:
    """Factor I - A into L U in place, with U's diagonal inverted, and solve for y.

    A has no negative entry, so its spectral radius is below 1 exactly if every pivot is positive. If not, no power
    suffices, and this returns False.
    """
    size, matrix, y = beams.n_beams, beams.coupling, beams.solution
    for pivot in range(size):
        if not matrix[pivot, pivot] > 0:
            return False
        matrix[pivot, pivot] = inverse = 1 / matrix[pivot, pivot]
        total = 1.0
        for row in range(pivot):
            total -= matrix[row, pivot] * y[row]
        y[pivot] = total * inverse
        for row in range(pivot + 1, size):
            matrix[row, pivot] = factor = matrix[row, pivot] * inverse
            for column in range(pivot + 1, size):
                matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size - 1, 0, -1):
        for column in range(row):
            y[column] -= matrix[row, column] * y[row]
    return True


def split(sums: Complexes, system: Constants, allocation: Allocation) -> Shares:
    channel, n_beams = effective_channel(sums), int(allocation.n_streams)
    n_users, n_guides = channel.shape
    alpha, rates_bps, (order, beam_of) = np.zeros(n_users), np.zeros(n_users), np.empty((2, n_users), np.int64)
    shares = Shares(alpha, rates_bps, order, np.zeros((n_guides, 1), np.complex128), beam_of)
    _fill_shares(system, allocation, shares)
    if not n_beams:
        return shares
    heads = order[n_users - n_beams :]
    # Rows of unit length give the same beams, and keep a weak head from passing for rounding.
    rows = channel[heads[beam_of[heads].argsort()]]
    weights = np.linalg.pinv(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    return shares._replace(beams=weights / np.linalg.norm(weights, axis=0))


@lean
def _beam_powers(allocation: Allocation, beams: Beams, q: Floats) -> None:
    """Solve for q with the stored factors."""
    for row in range(beams.n_beams):
        q[row] = beams.slope[row] * allocation.streams[row].snr + beams.offset[row]
        for column in range(row):
            q[row] -= beams.coupling[row, column] * q[column]
    for row in range(beams.n_beams - 1, -1, -1):
        for column in range(row + 1, beams.n_beams):
            q[row] -= beams.coupling[row, column] * q[column]
        q[row] *= beams.coupling[row, row]


@lean
def _fill_shares(system: Constants, allocation: Allocation, shares: Shares) -> None:
    """Go through each beam from its head down."""
    beams, n_users = _beams_in(allocation.scratch), system.n_users
    for user in range(n_users):
        shares.sic_order[user], shares.beam_of[user] = beams.order[user], beams.beam_of[user]
    if allocation.needed_share > 1:
        return
    q = beams.solution
    _beam_powers(allocation, beams, q)
    for beam in range(beams.n_beams):
        later, sinr = 0.0, allocation.streams[beam].snr
        for place in range(n_users - 1, -1, -1):
            user = beams.order[place]
            if beams.beam_of[user] != beam:
                continue
            heard = later + beams.noise[user]
            if user != beams.head[beam]:
                sinr = target_sinr(system, allocation, user)
                for other in range(beams.n_beams):
                    heard += beams.leak[user, other] * q[other]
            if sinr > 0:
                shares.alpha[user], shares.rates_bps[user] = sinr * heard, system.bandwidth_hz / LN2 * math.log1p(sinr)
                later += shares.alpha[user]
