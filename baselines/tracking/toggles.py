"""Scoring many toggles of one activation, side by side where the system allows that."""

import numpy as np
from numba.extending import register_jitable

from pass_gym.system import lanes
from pass_gym.system.activation import score_toggled
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import lean
from pass_gym.system.radio import IN_LANES, table


@register_jitable
def new_block() -> Floats:
    """Scratch space for `score_toggles`."""
    return np.empty(lanes.N_ROWS * lanes.WIDTH)


@lean
def score_toggles(
    channel: Complexes,
    active: Mask,
    sums: Complexes,
    radio: Floats,
    work: Floats,
    block: Floats,
    antennas: Ints,
    out: Floats,
) -> None:
    """Set the first entries of `out` to `score_toggled` of each of `antennas`."""
    n_users, n_on = len(channel), sums[0, len(channel)].real
    if not radio[IN_LANES] or len(antennas) < 3:
        for index in range(len(antennas)):
            out[index] = score_toggled(channel, active, sums, radio, work, antennas[index])
        return
    rows, trial = (
        table(block, 0, lanes.N_ROWS, lanes.WIDTH, 0.0),
        table(work, len(work) - 2 * sums.size, 1, n_users + 1, 0j),
    )
    for first in range(0, len(antennas), lanes.WIDTH):
        count = min(len(antennas) - first, lanes.WIDTH)
        for lane in range(count):
            antenna = antennas[first + lane]
            sign = -1.0 if active[antenna] else 1.0
            trial[0, n_users] = max(n_on + sign, 1.0)
            for user in range(n_users):
                total, link = sums[0, user], channel[user, antenna]
                trial[0, user] = complex(total.real + sign * link.real, total.imag + sign * link.imag)
            lanes.load(trial, radio, rows, lane)
        lanes.allocate(block, count, n_users)
        for lane in range(count):
            needed, rate_bps = rows[lanes.NEEDED, lane], rows[lanes.RATE_BPS, lane]
            score = -needed if needed > 1 else rate_bps / rows[lanes.POWER_W, lane] if rate_bps > 0 else 0.0
            out[first + lane] = -np.inf if n_on == 1 and active[antennas[first + lane]] else score
