"""Time division: K equal slots under one activation.

User k has its slot alone, on the beam that matches its row of H, at a power p_k of at most P_t:

    R_k = (B / K) log2(1 + p_k |H_k|^2 / sigma^2)

The amplifier draws for the mean of the p_k. So every user is a stream, and none competes for another's budget.
"""

import numpy as np

from pass_gym.system import radio as at
from pass_gym.system.access import Shares, set_floor, set_stream
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import lean
from pass_gym.system.radio import effective_channel, gain_of


def slots(n_users: int) -> int:
    return n_users


def scratch_size(n_users: int, n_guides: int) -> int:
    return at.PER_STREAM * n_users


@lean
def reduce(sums: Complexes, radio: Floats, work: Floats, floor_bps: float) -> float:
    n_users, floor_snr, needed = sums.shape[1] - 1, set_floor(radio, work, floor_bps), 0.0
    for user in range(n_users):
        most_snr, target = gain_of(sums, user) * radio[at.SNR_PER_GAIN], max(radio[at.TARGETS + user], floor_snr)
        needed = max(needed, n_users * set_stream(work, user, 1 / (n_users * most_snr), target, most_snr))
    work[at.BASE], work[at.OTHERS_BPS], work[at.N_STREAMS] = 0.0, 0.0, n_users
    return needed


def split(sums: Complexes, radio: Floats, work: Floats, sent: bool) -> Shares:
    channel = effective_channel(sums)
    streams = work[at.STREAMS : at.STREAMS + at.PER_STREAM * len(channel)].reshape(-1, at.PER_STREAM)
    snr, most_snr = streams[:, at.SNR] * sent, streams[:, at.MOST_SNR]
    norms = np.linalg.norm(channel, axis=1)
    return Shares(
        alpha=snr / np.where(most_snr > 0, most_snr, 1),
        rates_bps=radio[at.STREAM_HZ] / at.LN2 * np.log1p(snr),
        sic_order=most_snr.argsort(kind="stable"),
        beams=channel.conj().T / np.where(norms > 0, norms, 1),
        beam_of=np.arange(len(channel)),
    )
