"""The gain that an activation gives anywhere in the room, for pictures.

A gain is that of a user's row of H: each waveguide's |sum of g|^2 over its antennas on, added over the waveguides.
"""

import numpy as np

from pass_gym.system.arrays import Complexes, Floats, Mask, Records
from pass_gym.system.channel import channel_at, geometry_of, paths_at
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

_ROOM_POINTS = (160, 80)
# No fringe is narrower than half a wavelength, so each gets at least six of these points.
_CLOSE_UP_WAVELENGTHS, _CLOSE_UP_POINTS = 10, 121


def gains(config: Config, channel: Complexes, active: Mask) -> Floats:
    """The gain of each row of a (..., M L) channel."""
    sums = (channel * _shares(config, active)).reshape(*channel.shape[:-1], config.n_waveguides, -1).sum(axis=-1)
    return np.asarray((np.abs(sums) ** 2).sum(axis=-1))


def follows_model(problem: Problem, antennas: Records) -> bool:
    """Whether the channel is the model's for the users' positions, but for blocked links. Only then is a map true."""
    if problem.points_m is None:
        return False
    channel, modelled = problem.channel, channel_at(problem.config, problem.points_m, antennas)
    return bool((np.isclose(channel, modelled, 1e-4, 0) | (channel == 0)).all())


def local_mean(
    config: Config, antennas: Records, active: Mask, half_x_m: float, half_y_m: float, height_m: float
) -> Floats:
    """The gain with its fringes averaged out, on a grid (y, x) around the room's centre: powers add, without phases."""
    xs_m, ys_m = np.linspace(-half_x_m, half_x_m, _ROOM_POINTS[0]), np.linspace(-half_y_m, half_y_m, _ROOM_POINTS[1])
    powers, geometry = _shares(config, active)[active] ** 2, geometry_of(config)
    lines = (paths_at(geometry, antennas[active], _line_m(xs_m, y_m, height_m)) for y_m in ys_m)
    return np.array([(np.abs(paths) ** 2).sum(axis=0) @ powers for paths in lines])


def close_up(problem: Problem, antennas: Records, active: Mask, user: int) -> tuple[Floats, float]:
    """The true gain on a square grid (y, x) around a user, through that user's clear links; and half its side in m."""
    config, (x_m, y_m) = problem.config, np.asarray(problem.positions_m)[user]
    height_m, clear = np.asarray(problem.heights_m)[user], active & (problem.channel[user] != 0)
    half_m = _CLOSE_UP_WAVELENGTHS / 2 * geometry_of(config).wavelength_m
    steps_m = np.linspace(-half_m, half_m, _CLOSE_UP_POINTS)
    channel, rows = np.zeros((_CLOSE_UP_POINTS, len(active)), np.complex128), []
    for step_m in steps_m:
        channel[:, clear] = channel_at(config, _line_m(x_m + steps_m, y_m + step_m, height_m), antennas[clear])
        rows.append(gains(config, channel, active))
    return np.array(rows), half_m


def _shares(config: Config, active: Mask) -> Floats:
    """Each antenna's share of its waveguide's amplitude, shape (M L,)."""
    by_guide = active.reshape(config.n_waveguides, -1)
    return np.asarray(by_guide / np.sqrt(by_guide.sum(axis=1, keepdims=True).clip(1))).ravel()


def _line_m(xs_m: Floats, y_m: float, height_m: float) -> Floats:
    """The points along one line of a grid."""
    return np.column_stack(np.broadcast_arrays(xs_m, y_m, height_m))
