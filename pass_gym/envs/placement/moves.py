"""Sliding antennas toward their targets. The environment and the searching policies share this."""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.envs.placement.settings import Placement
from pass_gym.system.activation import NONE, Activation, above, score_move
from pass_gym.system.arrays import Floats, Records
from pass_gym.system.channel import Geometry, antennas_at, geometry_of, link, place
from pass_gym.system.compiled import inlined, lean
from pass_gym.system.config import Config, cached_by_config
from pass_gym.system.fading import refuse_fading
from pass_gym.system.sums import add_antenna

NUDGES = 8
"""The places that alignment tries for an antenna. They divide a guided wavelength evenly."""


class Motors(NamedTuple):
    reach_m: float
    w_per_m: float
    """What a metre of sliding adds to its frame's power."""


def motors_of(settings: Placement) -> Motors:
    return Motors(math.inf if settings.reach_m is None else settings.reach_m, settings.motor_w_per_m)


@cached_by_config
def start_of(config: Config) -> Records:
    """The M L antennas as they start. Raises ValueError for a system in which they cannot slide."""
    refuse_fading(config, "antennas")
    spread_m = config.length_m * ((np.arange(config.n_antennas) + 0.5) / config.n_antennas - 0.5)
    x_m, gap_m = np.sort(config.antenna_x_m or spread_m), geometry_of(config).wavelength_m / 2
    if (np.diff(x_m) < gap_m * (1 - 1e-9)).any():
        cause = "antenna_x_m puts them" if config.antenna_x_m else "n_antennas and length_m put them"
        raise ValueError(f"sliding antennas stay half a wavelength ({gap_m:.3g} m) apart, and {cause} closer")
    return antennas_at(config, np.tile(x_m, config.n_waveguides))


def sorted_targets(targets_m: Floats, n_waveguides: int) -> Floats:
    """Antennas cannot pass each other, so each waveguide's targets go to its antennas from left to right."""
    return np.sort(targets_m.reshape(len(targets_m), n_waveguides, -1)).reshape(targets_m.shape)


@lean
def move(
    state: Activation,
    geometry: Geometry,
    motors: Motors,
    users_m: Floats,
    antennas: Records,
    targets_m: Floats,
    align: bool,
) -> tuple[float, int]:
    """Slide the antennas toward sorted targets, one after another, and set the channel and sums of `state`.

    Alignment scores each antenna's nudges together with the antennas before it. Returns the metres moved in all, and
    the evaluations spent on alignment.
    """
    per_guide, gap_m, half_m = len(antennas) // len(state.sums), geometry.wavelength_m / 2, geometry.half_length_m
    nudge_m, moved_m, evaluations = geometry.wavelength_m / geometry.refractive_index / NUDGES, 0.0, 0
    state.sums.fill(0)
    for antenna in range(len(antennas)):
        n_after, from_m = per_guide - 1 - antenna % per_guide, antennas[antenna].x_m
        low_m = max(antennas[antenna - 1].x_m + gap_m if antenna % per_guide else -half_m, from_m - motors.reach_m)
        wall_m = half_m - n_after * gap_m
        high_m = min(wall_m, from_m + motors.reach_m)
        # The very first antenna has no other to be in phase with.
        n_nudges = NUDGES if align and antenna else 1
        # A nudge pushes the later antennas along, so at the wall leave room for theirs too.
        last_m = min(high_m, wall_m - n_after * (NUDGES - 1) * nudge_m) if align else high_m
        first_m = min(targets_m[antenna] - n_nudges // 2 * nudge_m, last_m - (n_nudges - 1) * nudge_m)
        first_m = min(max(first_m, low_m), high_m)
        best_m, best = first_m, -math.inf
        for nudge in range(n_nudges):
            trial_m = first_m + nudge * nudge_m
            if n_nudges > 1 and trial_m <= high_m:
                _slide(state, geometry, users_m, antennas, antenna, trial_m)
                state.allocation.extra_w = motors.w_per_m * (moved_m + abs(trial_m - from_m))
                score, evaluations = score_move(state, NONE, antenna, above(best)), evaluations + 1
                if score > above(best):
                    best_m, best = trial_m, score
        _slide(state, geometry, users_m, antennas, antenna, best_m)
        add_antenna(state.channel, state.sums, antenna, 1.0)
        moved_m += abs(best_m - from_m)
    return moved_m, evaluations


@inlined
def _slide(state: Activation, geometry: Geometry, users_m: Floats, antennas: Records, antenna: int, x_m: float) -> None:
    place(geometry, antennas[antenna], x_m)
    for user in range(len(users_m)):
        state.channel[user, antenna] = link(
            geometry, antennas[antenna], users_m[user, 0], users_m[user, 1], users_m[user, 2]
        )
