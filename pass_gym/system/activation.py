"""Scoring activations from running sums, so that a toggle costs K additions. Searches need nothing else.

A score is the objective's value if the activation is feasible, and otherwise below -1, the higher the nearer to
feasible. `radio.py` describes `sums`, `radio` and `work`. `channel` is complex (K, M L), and `active` (M L,).
"""

from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import check_signals, inlined, kernel, lean
from pass_gym.system.objectives import EXACT
from pass_gym.system.radio import (
    NEEDED,
    OBJECTIVE,
    OWN_FUNCTION,
    POWER_W,
    RATE_BPS,
    UNCHECKED,
    call,
    count_on,
    new_sums,
    new_work,
    table,
)

# Running sums drift by rounding, so a smaller difference is a tie; searches could cycle on it.
TIE = 1e-12
# Users scored between two looks for a Ctrl-C: a few milliseconds' worth.
_CHECK_EVERY = 200_000


@lean
def above(value: float) -> float:
    """The level that a score must pass to count as better than `value`."""
    return value * (1 + TIE) if value > 0 else value * (1 - TIE)


@lean
def copy_mask(active: Mask, out: Mask) -> None:
    """A slice assignment would take seconds to compile."""
    for antenna in range(len(active)):
        out[antenna] = active[antenna]


@inlined
def _shift(channel: Complexes, sums: Complexes, antenna: int, sign: float) -> None:
    n_users = channel.shape[0]
    guide = antenna * sums.shape[0] // channel.shape[1] if sums.shape[0] > 1 else 0
    n_on = sums[guide, n_users].real + sign
    sums[guide, n_users] = n_on
    for user in range(n_users):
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
            _shift(channel, sums, antenna, 1.0)


@inlined
def toggle(channel: Complexes, active: Mask, sums: Complexes, antenna: int) -> None:
    """Switch one antenna."""
    active[antenna] = not active[antenna]
    _shift(channel, sums, antenna, 1.0 if active[antenna] else -1.0)


@inlined
def score_against(sums: Complexes, radio: Floats, work: Floats, level: float) -> float:
    """A number that is above `level` exactly if the score is. That is often quicker to find than the score."""
    work[UNCHECKED] += sums.size
    if work[UNCHECKED] > _CHECK_EVERY:
        work[UNCHECKED] = 0
        check_signals()
    return float(call(radio[OBJECTIVE], sums, radio, work, level))


@inlined
def score_now(sums: Complexes, radio: Floats, work: Floats) -> float:
    """The score of the present activation."""
    return score_against(sums, radio, work, EXACT)


@inlined
def outcome(sums: Complexes, radio: Floats, work: Floats) -> tuple[float, float, float, float]:
    """The score, the sum rate in bit/s, the total power in W and the share of the budget needed."""
    return score_now(sums, radio, work), work[RATE_BPS], work[POWER_W], work[NEEDED]


@lean
def score_above(
    channel: Complexes, sums: Complexes, radio: Floats, work: Floats, off: int, on: int, level: float
) -> float:
    """The score if antenna `off` went off and antenna `on` came on. Either may be -1, for none.

    If it is not above `level`, the result is any number that is not, which is quicker to find.
    """
    trial = table(work, len(work) - 2 * sums.size, sums.shape[0], sums.shape[1], 0j)
    for guide in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            trial[guide, column] = sums[guide, column]
    if off >= 0:
        _shift(channel, trial, off, -1.0)
    if on >= 0:
        _shift(channel, trial, on, 1.0)
    value = score_against(trial, radio, work, level)
    # A user's function never stops early, and is not to be called twice.
    return score_now(trial, radio, work) if value > level >= 0 and not radio[OWN_FUNCTION] else value


@inlined
def score_toggled(
    channel: Complexes, active: Mask, sums: Complexes, radio: Floats, work: Floats, antenna: int
) -> float:
    """The score if one antenna were switched."""
    off, on = (antenna, -1) if active[antenna] else (-1, antenna)
    return score_above(channel, sums, radio, work, off, on, EXACT)


@kernel
def climb(channel: Complexes, radio: Floats, active: Mask, swaps: bool) -> tuple[float, int]:
    """Improve `active` in place by the best toggle and, if none helps and `swaps`, the best swap.

    Returns the final score and the evaluations spent.
    """
    n_antennas, sums, work = channel.shape[1], new_sums(radio), new_work(radio)
    add_up(channel, active, sums)
    best, evaluations = score_now(sums, radio, work), min(count_on(sums), 1)
    while True:
        first, second = -1, -1
        for antenna in range(n_antennas):
            off, on = (antenna, -1) if active[antenna] else (-1, antenna)
            value = score_above(channel, sums, radio, work, off, on, above(best))
            if value > above(best):
                best, first = value, antenna
        evaluations += n_antennas
        if first < 0 and swaps:
            for off in range(n_antennas):
                for on in range(n_antennas if active[off] else 0):
                    if not active[on]:
                        value = score_above(channel, sums, radio, work, off, on, above(best))
                        evaluations += 1
                        if value > above(best):
                            best, first, second = value, on, off
        if first < 0:
            return best, evaluations
        toggle(channel, active, sums, first)
        if second >= 0:
            toggle(channel, active, sums, second)
