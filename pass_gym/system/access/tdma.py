"""Time division: K equal slots under one activation.

User k has its slot alone, on the beam that matches its row of H, at a power p_k of at most P_t:

    R_k = (B / K) log2(1 + p_k |H_k|^2 / sigma^2)

The amplifier draws for the mean of the p_k. So every user is a stream, and none competes for another's budget.
"""

import numpy as np

from pass_gym.system.access import Shares, set_floor, set_stream, target_sinr
from pass_gym.system.arrays import Complexes
from pass_gym.system.compiled import lean
from pass_gym.system.state import LN2, Allocation, Constants
from pass_gym.system.sums import effective_channel, gain_of

ORTHOGONAL, TAKES_TURNS, ONE_STREAM, GAIN_NEVER_HURTS = True, True, False, True


@lean
def reduce(sums: Complexes, system: Constants, allocation: Allocation, floor_bps: float) -> float:
    n_users, needed = system.n_users, 0.0
    set_floor(system, allocation, floor_bps)
    for user in range(n_users):
        least_snr, most_snr = target_sinr(system, allocation, user), gain_of(sums, user) * system.snr_per_gain
        least_share = set_stream(allocation.streams[user], 1 / (n_users * most_snr), least_snr, most_snr)
        needed = max(needed, n_users * least_share)
    allocation.fixed_share, allocation.fixed_rate_bps, allocation.n_streams = 0.0, 0.0, n_users
    return needed


def split(sums: Complexes, system: Constants, allocation: Allocation) -> Shares:
    channel = effective_channel(sums)
    streams, norms = np.asarray(allocation.streams)[: len(channel)], np.linalg.norm(channel, axis=1)
    snr, most_snr = np.where(allocation.needed_share <= 1, streams["snr"], 0), streams["most_snr"]
    return Shares(
        alpha=snr / np.where(most_snr > 0, most_snr, 1),
        rates_bps=system.stream_hz / LN2 * np.log1p(snr),
        sic_order=most_snr.argsort(kind="stable"),
        beams=channel.conj().T / np.where(norms > 0, norms, 1),
        beam_of=np.arange(len(channel)),
    )
