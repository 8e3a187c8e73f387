"""A frame as its observation shows it, on which a policy can try targets."""

import functools
from typing import Any

import numpy as np

from pass_gym.envs.placement.moves import Motors, motors_of, move, sorted_targets
from pass_gym.envs.placement.settings import Placement
from pass_gym.system.activation import Activation, score_now
from pass_gym.system.allocation import activation_of
from pass_gym.system.arrays import Floats, Records
from pass_gym.system.channel import Geometry, antennas_at, geometry_of
from pass_gym.system.compiled import lean
from pass_gym.system.config import Config
from pass_gym.system.room import room_m


class Frame:
    def __init__(self, config: Config, settings: Placement, seen: dict[str, Any], rng: np.random.Generator) -> None:
        scale_m, rates_bps = np.append(room_m(config) / 2, config.height_m), config.min_rates_bps
        if np.ptp(rates_bps):  # The observation may list the users in another order.
            config = config.replace(min_rate_bps=seen["min_rate"].astype(float) * rates_bps.max())
        self.config, self.settings, self.rng, self.evaluations = config, settings, rng, 0
        self.users_m = np.column_stack([seen["user_x"], seen["user_y"], seen["user_z"]]) * scale_m
        self.antenna_x_m = seen["antenna_x"].astype(float) * scale_m[0]
        self.geometry = geometry_of(config)

    @functools.cached_property
    def _antennas(self) -> Records:
        return antennas_at(self.config, self.antenna_x_m)

    @functools.cached_property
    def _state(self) -> Activation:
        return activation_of(self.config, np.zeros((len(self.users_m), len(self.antenna_x_m)), np.complex128))

    def outcomes(self, targets_m: Floats, align: bool, payback: float, homing: float) -> tuple[Floats, Floats]:
        """The score of each row of targets, and the places that it leads to.

        The motors are charged for a move's metres over `payback`, the frames that it is expected to serve. Each metre
        that it ends away from the middle is charged as `homing` metres, since the next users may be anywhere.
        """
        targets_m = sorted_targets(targets_m, self.config.n_waveguides)
        scores, antennas = np.empty(len(targets_m)), np.tile(self._antennas, (len(targets_m), 1))
        frame = self._state, self.geometry, motors_of(self.settings), self.users_m
        charges = 1 / payback, float(homing)
        self.evaluations += _score(*frame, antennas, targets_m, align, charges, scores)
        return scores, antennas["x_m"]


@lean
def _score(
    state: Activation,
    geometry: Geometry,
    motors: Motors,
    users_m: Floats,
    antennas: Records,
    targets_m: Floats,
    align: bool,
    charges: tuple[float, float],
    scores: Floats,
) -> int:
    spent = 0
    for index in range(len(scores)):
        moved_m, evaluations = move(state, geometry, motors, users_m, antennas[index], targets_m[index], align)
        away_m = 0.0
        for antenna in antennas[index]:
            away_m += abs(antenna.x_m)
        state.allocation.extra_w = motors.w_per_m * (charges[0] * moved_m + charges[1] * away_m)
        scores[index], spent = score_now(state), spent + evaluations + 1
    return spent
