"""An activation's running sums, from which its gains follow. A toggle updates them with K additions.

`sums` is complex (M, K + 1). Row m has each user's channel summed over waveguide m's active antennas, and then, in
column N_ON, the number of those antennas. `channel` is complex (K, M L), and `active` a mask (M L,).
"""

import math

import numpy as np

from pass_gym.system.arrays import Complexes, Mask
from pass_gym.system.compiled import inlined, jitable, lean
from pass_gym.system.state import Constants

N_ON = -1
"""The column that counts a waveguide's active antennas. It lies with the sums so that one array describes a trial."""


@jitable
def new_sums(system: Constants) -> Complexes:
    """The sums with all antennas off."""
    return np.zeros((system.n_waveguides, system.n_users + 1), np.complex128)


@inlined
def add_antenna(channel: Complexes, sums: Complexes, antenna: int, sign: float) -> None:
    """Add one antenna's links, or with a `sign` of -1 take them away."""
    guide = antenna * sums.shape[0] // channel.shape[1] if sums.shape[0] > 1 else 0
    sums[guide, N_ON] = n_on = count_on_guide(sums, guide) + sign
    for user in range(len(channel)):
        total, link = sums[guide, user], channel[user, antenna]
        sums[guide, user] = complex(total.real + sign * link.real, total.imag + sign * link.imag) if n_on else 0j


@lean
def add_up(channel: Complexes, active: Mask, sums: Complexes) -> None:
    """Set `sums` from scratch."""
    for guide in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            sums[guide, column] = 0
    for antenna in range(channel.shape[1]):
        if active[antenna]:
            add_antenna(channel, sums, antenna, 1.0)


@inlined
def count_on_guide(sums: Complexes, guide: int) -> float:
    return sums[guide, N_ON].real


@inlined
def count_on(sums: Complexes) -> int:
    """N, the number of antennas that are on."""
    total = 0.0
    for guide in range(sums.shape[0]):
        total += count_on_guide(sums, guide)
    return int(total)


@inlined
def circuit_w(sums: Complexes, system: Constants, extra_w: float) -> float:
    """P_c in the paper's equation (14): all the power but the amplifier's."""
    n_on, n_chains = 0.0, 0.0
    for guide in range(sums.shape[0]):
        n_on += count_on_guide(sums, guide)
        if count_on_guide(sums, guide) > 0:
            n_chains += 1
    return system.static_w + extra_w + n_on * system.activation_w + max(n_chains - 1, 0.0) * system.chain_w


@jitable
def effective_channel(sums: Complexes) -> Complexes:
    """H, shape (K, M): each waveguide's sum over the root of its antennas that are on, or 0 if it is off."""
    channel = np.empty((sums.shape[1] - 1, sums.shape[0]), np.complex128)
    for guide in range(sums.shape[0]):
        scale = 1 / math.sqrt(max(count_on_guide(sums, guide), 1.0))
        for user in range(len(channel)):
            channel[user, guide] = sums[guide, user] * scale
    return channel


@inlined
def squared(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@inlined
def gain_of(sums: Complexes, user: int) -> float:
    """The squared norm of the user's row of H, which with one waveguide is G_k / N."""
    gain = 0.0
    for guide in range(sums.shape[0]):
        gain += squared(sums[guide, user]) / max(count_on_guide(sums, guide), 1.0)
    return gain
