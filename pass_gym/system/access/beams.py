"""Several waveguides: zero-forcing beams, with NOMA inside each. docs/model.md states the model.

`zero_forcing.arrange` gives each user a beam, a place in the order of decoding, a noise and a leak from each other
beam. With q_b the power of beam b, a user who is not a head gets exactly its SINR target gamma_k:

    p_k = gamma_k * (power of the later users in its beam + sum over b of leak_kb q_b + noise_k)

Summing that over each beam gives q = D x + A q + c, where x holds the heads' SNRs and D is diagonal. With y the
solution of (I - A)^T y = 1, the total power is y . c + sum of y_b D_b x_b. So each head is a stream.
"""

import math

import numpy as np

from pass_gym.system import radio as at
from pass_gym.system.access import Shares, set_floor, set_stream
from pass_gym.system.access.noma import slots
from pass_gym.system.access.zero_forcing import BEAM, HEAD, LEAKS, NOISE, ORDER, arrange, arranged_size
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled.jit import lean
from pass_gym.system.radio import effective_channel, table

__all__ = ["reduce", "scratch_size", "slots", "split"]

# Columns of a beam's row in the linear system: D, c, the solution, and from _COUPLING on, I - A and then its factors.
_SLOPE, _BASE, _SOLUTION, _COUPLING = range(4)


def scratch_size(n_users: int, n_guides: int) -> int:
    return arranged_size(n_users, n_guides) + n_guides * (_COUPLING + n_guides)


@lean
def reduce(sums: Complexes, radio: Floats, work: Floats, floor_bps: float) -> float:
    n_guides, n_users, floor_snr = sums.shape[0], sums.shape[1] - 1, set_floor(radio, work, floor_bps)
    if floor_bps == 0:
        work[at.N_STREAMS] = arrange(sums, radio[at.SNR_PER_GAIN], work)
    n_beams, users = (
        int(work[at.N_STREAMS]),
        table(work, at.STREAMS + at.PER_STREAM * n_guides, LEAKS + n_guides, n_users, 0.0),
    )
    system = table(work, at.STREAMS + arranged_size(n_users, n_guides), n_guides, _COUPLING + n_guides, 0.0)
    for beam in range(n_beams):
        system[beam, _SLOPE], system[beam, _BASE] = users[NOISE, int(users[HEAD, beam])], 0.0
        for other in range(n_beams):
            system[beam, _COUPLING + other] = other == beam
    others_bps = 0.0
    for place in range(n_users - n_beams - 1, -1, -1):
        user = int(users[ORDER, place])
        beam, target = int(users[BEAM, user]), max(radio[at.TARGETS + user], floor_snr)
        if target > 0:
            if not users[NOISE, user] < at.UNREACHABLE:
                return at.UNREACHABLE
            others_bps += max(radio[at.TARGETS + n_users + user], floor_bps)
            system[beam, _SLOPE] *= 1 + target
            system[beam, _BASE] += target * (system[beam, _BASE] + users[NOISE, user])
            for other in range(n_beams):
                system[beam, _COUPLING + other] += target * (
                    system[beam, _COUPLING + other] - users[LEAKS + other, user]
                )
            system[beam, _COUPLING + beam] = 1.0
    if not _solve_transposed(system, n_beams):
        return at.UNREACHABLE
    base, least = 0.0, 0.0
    for beam in range(n_beams):
        weight, target = system[beam, _SOLUTION], max(radio[at.TARGETS + int(users[HEAD, beam])], floor_snr)
        base += weight * system[beam, _BASE]
        least += set_stream(work, beam, weight * system[beam, _SLOPE], target, math.inf)
    work[at.BASE], work[at.OTHERS_BPS] = base, others_bps
    return base + least


@lean
def _solve_transposed(system: Floats, size: int) -> bool:
    """Factor I - A into L U in place, with U's diagonal inverted, and solve for y.

    A has no negative entry, so its spectral radius is below 1 exactly if every pivot is positive. If not, no power
    suffices, and this returns False.
    """
    for pivot in range(size):
        if not system[pivot, _COUPLING + pivot] > 0:
            return False
        system[pivot, _COUPLING + pivot] = inverse = 1 / system[pivot, _COUPLING + pivot]
        total = 1.0
        for row in range(pivot):
            total -= system[row, _COUPLING + pivot] * system[row, _SOLUTION]
        system[pivot, _SOLUTION] = total * inverse
        for row in range(pivot + 1, size):
            system[row, _COUPLING + pivot] = factor = system[row, _COUPLING + pivot] * inverse
            for column in range(_COUPLING + pivot + 1, _COUPLING + size):
                system[row, column] -= factor * system[pivot, column]
    for row in range(size - 1, 0, -1):
        for column in range(row):
            system[column, _SOLUTION] -= system[row, _COUPLING + column] * system[row, _SOLUTION]
    return True


def split(sums: Complexes, radio: Floats, work: Floats, sent: bool) -> Shares:
    channel, n_beams = effective_channel(sums), int(work[at.N_STREAMS])
    n_users, n_guides = channel.shape
    alpha, rates_bps, places = np.zeros(n_users), np.zeros(n_users), np.empty((2, n_users), np.int64)
    _unwind(radio, work, n_guides, sent, alpha, rates_bps, places)
    order, beam_of = places
    heads = order[n_users - n_beams :]
    if not n_beams:
        return Shares(alpha, rates_bps, order, np.zeros((n_guides, 1), np.complex128), beam_of)
    # Rows of unit length give the same beams, and keep a weak head from passing for rounding.
    rows = channel[heads[beam_of[heads].argsort()]]
    beams = np.linalg.pinv(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    return Shares(alpha, rates_bps, order, beams / np.linalg.norm(beams, axis=0), beam_of)


@lean
def _unwind(
    radio: Floats, work: Floats, n_guides: int, sent: bool, alpha: Floats, rates_bps: Floats, places: Ints
) -> None:
    """Solve for q with the stored factors, and then go through each beam from its head down."""
    n_users, n_beams = len(alpha), int(work[at.N_STREAMS])
    users = table(work, at.STREAMS + at.PER_STREAM * n_guides, LEAKS + n_guides, n_users, 0.0)
    system = table(work, at.STREAMS + arranged_size(n_users, n_guides), n_guides, _COUPLING + n_guides, 0.0)
    for user in range(n_users):
        places[0, user], places[1, user] = users[ORDER, user], users[BEAM, user]
    if not sent:
        return
    q = system[:, _SOLUTION]
    for row in range(n_beams):
        q[row] = system[row, _SLOPE] * work[at.STREAMS + row * at.PER_STREAM + at.SNR] + system[row, _BASE]
        for column in range(row):
            q[row] -= system[row, _COUPLING + column] * q[column]
    for row in range(n_beams - 1, -1, -1):
        for column in range(row + 1, n_beams):
            q[row] -= system[row, _COUPLING + column] * q[column]
        q[row] *= system[row, _COUPLING + row]
    for beam in range(n_beams):
        later, sinr = 0.0, work[at.STREAMS + beam * at.PER_STREAM + at.SNR]
        for place in range(n_users - 1, -1, -1):
            user = places[0, place]
            if places[1, user] != beam:
                continue
            heard = later + users[NOISE, user]
            if place < n_users - n_beams:
                sinr = max(radio[at.TARGETS + user], work[at.FLOOR_SNR])
                for other in range(n_beams):
                    heard += users[LEAKS + other, user] * q[other]
            if sinr > 0:
                alpha[user], rates_bps[user] = sinr * heard, radio[at.BANDWIDTH_HZ] / at.LN2 * math.log1p(sinr)
                later += alpha[user]
