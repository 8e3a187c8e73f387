"""Warnings about positions and channels that are valid, but probably not what their user meant."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym._text import warn
from pass_gym.system.config import Config

_SAME_SPOT_M = 1e-3
_FAINTEST_OVER_NOISE = 1e-2  # A watt through such a link arrives 40 dB below the noise.


def warn_if_implausible(source: str, drop: NDArray[Any], config: Config) -> None:
    """Check one drop's complex (K, L) channel or real (K, 2 or 3) positions."""
    if drop.dtype.kind == "c":
        warn_of_channel(source, drop, config, over_noise=False)
    else:
        warn_of_positions(source, drop)


def warn_of_positions(source: str, positions_m: NDArray[np.float64]) -> None:
    """Warn if all these (n, 2 or 3) positions lie within a millimetre of one point."""
    start = f"Warning: {source}: every user stands within a millimetre of"
    if 0 < np.abs(positions_m).max() <= _SAME_SPOT_M:
        warn(
            f"{start} the origin. If the numbers are a channel's real and imaginary parts, name that axis, as in "
            "--axes antennas,parts or --axes users,antennas,parts"
        )
    elif len(positions_m) > 1 and np.abs(positions_m - positions_m.mean(axis=0)).max() <= _SAME_SPOT_M:
        warn(
            f"{start} one spot. They may be in another unit than metres, or the wrong variable or axes: "
            "see --variable and --axes"
        )


def warn_of_channel(source: str, rows: NDArray[np.complex128], config: Config, over_noise: bool) -> bool:
    """Warn if the gains are too high for a passive link or too low to be of use, and return whether it did."""
    stored, noise = float(np.abs(rows).max(initial=0)), math.sqrt(config.noise_power_w)
    largest = stored * noise if over_noise else stored
    if over_noise and 0 < stored < _FAINTEST_OVER_NOISE:
        warn(f"Warning: {source}: the amplitudes are at most {stored:.3g} of the noise's. Leave out --over-noise?")
        return True
    if largest < 1 - 1e-6:  # The margin catches phases of amplitude 1, also in single precision.
        return False
    if over_noise or stored * noise >= 1:
        cause = "It may be divided by the noise power, or be no channel. --over-noise undoes only the noise amplitude"
    else:
        cause = (
            f"If it was divided by the noise amplitude ({noise:.3g} here), add --over-noise, or over_noise=True in "
            "Python. Otherwise it may lack the path loss, or be another variable"
        )
    warn(f"Warning: {source}: the channel's amplitude reaches {largest:.3g}, and a passive link's is below 1. {cause}")
    return True
