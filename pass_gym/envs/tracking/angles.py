"""An arctangent that the compiler can vectorise. With `math.atan2`, a batch's step takes three times as long."""

import functools
import math

from pass_gym.system.compiled import kernel

_TAN_EIGHTH = math.tan(math.pi / 8)
# Taylor coefficients of the arctangent, highest power first: good to 1e-12 up to an eighth of a half turn.
_SERIES = tuple((-1) ** n / (2 * n + 1) for n in reversed(range(14)))


@functools.partial(kernel, fastmath={"contract"})
def angle(real: float, imag: float) -> float:
    """atan2(imag, real), and 0 at the origin."""
    low, high = min(abs(real), abs(imag)), max(abs(real), abs(imag))
    far = low > _TAN_EIGHTH * high
    z = (low - high if far else low) / (low + high if far else high)
    x, c = z * z, _SERIES
    square = x * x  # Two chains of Horner's rule run side by side.
    even = (((((c[1] * square + c[3]) * square + c[5]) * square + c[7]) * square + c[9]) * square + c[11]) * square
    odd = (((((c[0] * square + c[2]) * square + c[4]) * square + c[6]) * square + c[8]) * square + c[10]) * square
    turn = z * (even + c[13] + x * (odd + c[12])) + (math.pi / 4 if far else 0.0)
    turn = math.pi / 2 - turn if abs(imag) > abs(real) else turn
    turn = math.pi - turn if real < 0 else turn
    return math.copysign(turn, imag) if high > 0 else 0.0
