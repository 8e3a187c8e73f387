"""Sliding antennas toward their targets. The environment and the searching policies share this."""

import math

import numpy as np

from pass_gym.envs.placement.settings import Placement
from pass_gym.system.activation import NONE, Activation, above, score_move
from pass_gym.system.arrays import Floats
from pass_gym.system.channel import SPEED_OF_LIGHT_M_PER_S, guided, length_of, link
from pass_gym.system.compiled import Record, array_of, inlined, lean
from pass_gym.system.config import MAX_WAVEGUIDES, Config
from pass_gym.system.fading import refuse_fading
from pass_gym.system.sums import add_antenna

NUDGES = 8
"""The places that alignment tries for an antenna. They divide a guided wavelength evenly."""


class Guides(Record):
    """The waveguides and their motors, as kernels take them."""

    half_length_m: float
    half_width_m: float
    height_m: float
    feed_x_m: float
    attenuation_db_per_m: float
    refractive_index: float
    wavelength_m: float
    reach_m: float
    motor_w_per_m: float
    y_m: Floats = array_of(float, MAX_WAVEGUIDES)


def guides_of(config: Config, settings: Placement) -> Guides:
    guides = Guides.new()
    for name in ("height_m", "feed_x_m", "attenuation_db_per_m", "refractive_index"):
        setattr(guides, name, getattr(config, name))
    guides.half_length_m, guides.half_width_m = config.length_m / 2, config.width_m / 2
    guides.wavelength_m, guides.motor_w_per_m = SPEED_OF_LIGHT_M_PER_S / config.carrier_hz, settings.motor_w_per_m
    guides.reach_m = math.inf if settings.reach_m is None else settings.reach_m
    guides.y_m[: config.n_waveguides] = config.waveguide_y_m
    return guides


def start_of(config: Config) -> Floats:
    """Where the (M L,) antennas start. Raises ValueError for a system in which they cannot slide."""
    refuse_fading(config, "antennas")
    spread_m = config.length_m * ((np.arange(config.n_antennas) + 0.5) / config.n_antennas - 0.5)
    x_m, gap_m = np.sort(config.antenna_x_m or spread_m), SPEED_OF_LIGHT_M_PER_S / config.carrier_hz / 2
    if (np.diff(x_m) < gap_m * (1 - 1e-9)).any():
        cause = "antenna_x_m puts them" if config.antenna_x_m else "n_antennas and length_m put them"
        raise ValueError(f"sliding antennas stay half a wavelength ({gap_m:.3g} m) apart, and {cause} closer")
    return np.tile(x_m, config.n_waveguides)


def sorted_targets(targets_m: Floats, n_waveguides: int) -> Floats:
    """Antennas cannot pass each other, so each waveguide's targets go to its antennas from left to right."""
    return np.sort(targets_m.reshape(len(targets_m), n_waveguides, -1)).reshape(targets_m.shape)


@lean
def move(
    state: Activation, guides: Guides, users_m: Floats, x_m: Floats, targets_m: Floats, align: bool
) -> tuple[float, int]:
    """Slide the antennas at `x_m` toward sorted targets, one after another, and set the channel and sums of `state`.

    Alignment scores each antenna's nudges together with the antennas before it. Returns the metres moved in all, and
    the evaluations spent on alignment.
    """
    n_antennas, gap_m = len(x_m) // len(state.sums), guides.wavelength_m / 2
    nudge_m, moved_m, evaluations = guides.wavelength_m / guides.refractive_index / NUDGES, 0.0, 0
    state.sums.fill(0)
    for antenna in range(len(x_m)):
        guide, n_after, from_m = antenna // n_antennas, n_antennas - 1 - antenna % n_antennas, x_m[antenna]
        low_m = max(
            x_m[antenna - 1] + gap_m if antenna % n_antennas else -guides.half_length_m, from_m - guides.reach_m
        )
        wall_m = guides.half_length_m - n_after * gap_m
        high_m = min(wall_m, from_m + guides.reach_m)
        # The very first antenna has no other to be in phase with.
        n_nudges = NUDGES if align and antenna else 1
        # A nudge pushes the later antennas along, so at the wall leave room for theirs too.
        last_m = min(high_m, wall_m - align * n_after * (NUDGES - 1) * nudge_m)
        first_m = min(targets_m[antenna] - n_nudges // 2 * nudge_m, last_m - (n_nudges - 1) * nudge_m)
        first_m = min(max(first_m, low_m), high_m)
        x_m[antenna], best = first_m, -math.inf
        for nudge in range(n_nudges if n_nudges > 1 else 0):
            trial_m = first_m + nudge * nudge_m
            if trial_m <= high_m:
                _set_links(state, guides, users_m, antenna, trial_m, guides.y_m[guide])
                state.allocation.extra_w = guides.motor_w_per_m * (moved_m + abs(trial_m - from_m))
                score, evaluations = score_move(state, NONE, antenna, above(best)), evaluations + 1
                if score > above(best):
                    x_m[antenna], best = trial_m, score
        _set_links(state, guides, users_m, antenna, x_m[antenna], guides.y_m[guide])
        add_antenna(state.channel, state.sums, antenna, 1.0)
        moved_m += abs(x_m[antenna] - from_m)
    return moved_m, evaluations


@inlined
def _set_links(state: Activation, guides: Guides, users_m: Floats, antenna: int, x_m: float, y_m: float) -> None:
    guided_m, wavelength_m = abs(x_m - guides.feed_x_m), guides.wavelength_m
    amplitude_m, cycles = guided(guided_m, guides.attenuation_db_per_m, guides.refractive_index, wavelength_m)
    for user in range(len(users_m)):
        air_m = length_of(users_m[user, 0] - x_m, users_m[user, 1] - y_m, guides.height_m - users_m[user, 2])
        state.channel[user, antenna] = link(amplitude_m, cycles, air_m, wavelength_m)
