"""Kernels that keep each user's running channel sum, so that a toggle costs K additions."""

import numpy as np
from numpy.typing import NDArray

from pass_gym.system.allocation import Floats, score
from pass_gym.system.jit import kernel

Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]

# Running sums drift by rounding, so a smaller difference is a tie; searches could cycle on it.
TIE = 1e-12


@kernel
def above(value: float) -> float:
    """The level that a score must pass to count as better than `value`."""
    return value * (1 + TIE) if value > 0 else value * (1 - TIE)


@kernel
def add_up(channel: Complexes, active: Mask, sums: Complexes) -> int:
    """Set `sums` from scratch, and return the number of antennas that are on."""
    n_on = 0
    for user in range(channel.shape[0]):
        sums[user] = 0
    for antenna in range(channel.shape[1]):
        if active[antenna]:
            n_on += 1
            for user in range(channel.shape[0]):
                sums[user] += channel[user, antenna]
    return n_on


@kernel
def toggle(channel: Complexes, active: Mask, sums: Complexes, n_on: int, antenna: int) -> int:
    """Switch one antenna, and return the new number that are on."""
    sign = -1 if active[antenna] else 1
    active[antenna] = sign > 0
    n_on += sign
    for user in range(channel.shape[0]):
        sums[user] = sums[user] + sign * channel[user, antenna] if n_on else 0
    return n_on


@kernel
def fill_gains(sums: Complexes, gains: Floats) -> None:
    for user in range(sums.shape[0]):
        gains[user] = sums[user].real ** 2 + sums[user].imag ** 2


@kernel
def score_now(sums: Complexes, n_on: int, link: Floats, gains: Floats) -> float:
    """The score of the current activation. `gains` is scratch space, here and below."""
    fill_gains(sums, gains)
    return score(gains, n_on, link)


@kernel
def score_after(
    channel: Complexes, sums: Complexes, n_on: int, link: Floats, gains: Floats, off: int, on: int
) -> float:
    """The score if antenna `off` went off and antenna `on` came on. Either may be -1, for none."""
    for user in range(sums.shape[0]):
        total = sums[user]
        if off >= 0:
            total -= channel[user, off]
        if on >= 0:
            total += channel[user, on]
        gains[user] = total.real**2 + total.imag**2
    return score(gains, n_on + (on >= 0) - (off >= 0), link)


@kernel
def score_toggled(
    channel: Complexes, active: Mask, sums: Complexes, n_on: int, link: Floats, gains: Floats, antenna: int
) -> float:
    """The score if one antenna were switched."""
    off, on = (antenna, -1) if active[antenna] else (-1, antenna)
    return score_after(channel, sums, n_on, link, gains, off, on)


@kernel
def climb(channel: Complexes, link: Floats, active: Mask, swaps: bool) -> tuple[float, int]:
    """Improve `active` in place by the best toggle and, if none helps and `swaps`, the best swap.

    Returns the final score and the evaluations spent.
    """
    n_users, n_antennas = channel.shape
    sums, gains = np.empty(n_users, np.complex128), np.empty(n_users)
    n_on = add_up(channel, active, sums)
    best, evaluations = score_now(sums, n_on, link, gains), min(n_on, 1)
    while True:
        first, second = -1, -1
        for antenna in range(n_antennas):
            value = score_toggled(channel, active, sums, n_on, link, gains, antenna)
            if value > above(best):
                best, first = value, antenna
        evaluations += n_antennas
        if first < 0 and swaps:
            for off in range(n_antennas):
                for on in range(n_antennas if active[off] else 0):
                    if not active[on]:
                        value = score_after(channel, sums, n_on, link, gains, off, on)
                        if value > above(best):
                            best, first, second = value, on, off
            evaluations += n_on * (n_antennas - n_on)
        if first < 0:
            return best, evaluations
        n_on = toggle(channel, active, sums, n_on, first)
        if second >= 0:
            n_on = toggle(channel, active, sums, n_on, second)
