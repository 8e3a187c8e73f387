"""A logarithm that the compiler can vectorise, which the C library's it cannot."""

import math

import numpy as np

from pass_gym.system.compiled import inlined
from pass_gym.system.state import LN2

_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_MANTISSA_BITS = 52


@inlined
def log_of_sum(whole: float, part: float) -> float:
    """log(whole + part) to rounding, for a `whole` of 0 or 1."""
    bits = np.float64(whole + part).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    excess = part + (whole - 1) if exponent == 0 else mantissa - 1
    # The series of 2 atanh(s), in which s is at most 0.172.
    s = excess / (2 + excess)
    s2 = s * s
    s4 = s2 * s2
    low = 1 + s2 * (1 / 3) + s4 * (1 / 5 + s2 * (1 / 7))
    high = 1 / 9 + s2 * (1 / 11) + s4 * (1 / 13 + s2 * (1 / 15) + s4 * (1 / 17 + s2 * (1 / 19)))
    return float(np.int32(exponent)) * LN2 + 2 * s * (low + s4 * s4 * high)
