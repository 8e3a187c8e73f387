"""Zobrist hashing: an activation's key is the exclusive or of its antennas' keys, so a toggle is one operation."""

import numpy as np

from pass_gym.system.arrays import Mask
from pass_gym.system.compiled import inlined, lean


@inlined
def antenna_key(antenna: int) -> int:
    """63 bits that look random, by SplitMix64. The products wrap around, which NumPy's `*` would warn of."""
    bits = np.multiply(np.uint64(antenna + 1), np.uint64(0x9E3779B97F4A7C15))
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@lean
def key_of(active: Mask) -> int:
    key = 0
    for antenna in range(len(active)):
        if active[antenna]:
            key ^= antenna_key(antenna)
    return key
