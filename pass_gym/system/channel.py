"""The channel from the feed point to each user through each antenna: the paper's equation (1), for each path."""

import functools
import math
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.system.arrays import Complexes, Floats, Records
from pass_gym.system.boxes import MAX_BOXES, Box, records_of
from pass_gym.system.compiled import Record, array_of, inlined, jitable, kernel, lean
from pass_gym.system.config import Config, cached_by_config

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
MAX_AMPLITUDE = 1e30

# Taylor coefficients, highest power first; exact to rounding on a quarter turn either way.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))


class Geometry(Record):
    """The room, the waveguides and the carrier: all that a link depends on besides its two ends."""

    half_length_m: float
    half_width_m: float
    height_m: float
    feed_x_m: float
    attenuation_db_per_m: float
    refractive_index: float
    wavelength_m: float
    wall_reflection: float
    box_transmission: float
    """The share of a path's amplitude that is left after a box."""
    n_paths: int
    n_boxes: int
    boxes: Records = array_of(Box, MAX_BOXES)


class Antenna(Record):
    """Where an antenna is, and what its waveguide does to the signal on the way there. `place` keeps them in step."""

    x_m: float
    y_m: float
    amplitude_m: float
    """A link's amplitude times its length through the air."""
    guided_cycles: float


@cached_by_config
def geometry_of(config: Config) -> Geometry:
    """It is shared, so never change it."""
    geometry = Geometry.new()
    for name in ("height_m", "feed_x_m", "attenuation_db_per_m", "refractive_index", "wall_reflection"):
        setattr(geometry, name, getattr(config, name))
    geometry.half_length_m, geometry.half_width_m = config.length_m / 2, config.width_m / 2
    geometry.wavelength_m = SPEED_OF_LIGHT_M_PER_S / config.carrier_hz
    geometry.box_transmission = 10 ** (-config.obstacle_loss_db / 20)
    geometry.n_paths, geometry.n_boxes = 5 if config.wall_reflection else 1, len(config.boxes_m)
    geometry.boxes[: geometry.n_boxes] = records_of(config.boxes_m)
    return geometry


@cached_by_config
def antennas_of(config: Config) -> Records:
    """The Config's own, which are shared too."""
    return antennas_at(config, config.antenna_points_m[:, 0])


def antennas_at(config: Config, x_m: Floats) -> Records:
    """The M L antennas at these places on their waveguides."""
    antennas = Antenna.zeros(len(x_m))
    antennas["y_m"] = config.waveguide_y_m.repeat(config.n_antennas)
    place(geometry_of(config), antennas, x_m)
    return antennas


@jitable
def place(geometry: Geometry, antenna: Any, x_m: Any) -> None:
    """Slide an Antenna along its waveguide to `x_m`. Python may pass arrays of both."""
    guided_m, wavelength_m = np.abs(x_m - geometry.feed_x_m), geometry.wavelength_m
    antenna["x_m"], antenna["guided_cycles"] = x_m, guided_m * geometry.refractive_index / wavelength_m
    antenna["amplitude_m"] = 10 ** (-geometry.attenuation_db_per_m * guided_m / 20) * wavelength_m / (4 * np.pi)


@functools.partial(kernel, fastmath={"contract"})
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Horner's rule, written out: a loop here would keep the caller's loop from vectorising."""
    high = ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]
    return ((((high * x + c[6]) * x + c[7]) * x + c[8]) * x + c[9]) * x + c[10]


@lean
def cos_sin(cycles: float) -> tuple[float, float]:
    """Of 2 pi `cycles`. Polynomials of the half angle vectorise, which the C library's sine and cosine do not."""
    half = math.pi * (cycles - np.rint(cycles))
    sine, cosine = _polynomial(_SINE, half * half) * half, _polynomial(_COSINE, half * half)
    return cosine * cosine - sine * sine, 2 * sine * cosine


@inlined
def link(geometry: Geometry, antenna: Antenna, x_m: float, y_m: float, z_m: float) -> complex:
    """The channel from the feed through an antenna to a point. Every task's channel comes from here."""
    if _is_empty(geometry):
        return _free_space(geometry, antenna, x_m, y_m, z_m)
    total = 0j
    for path in range(geometry.n_paths):
        total += _path(geometry, antenna, path, x_m, y_m, z_m)
    return total


@inlined
def _is_empty(geometry: Geometry) -> bool:
    return geometry.n_paths == 1 and geometry.n_boxes == 0


@inlined
def _free_space(geometry: Geometry, antenna: Antenna, x_m: float, y_m: float, z_m: float) -> complex:
    """g = sqrt(10^(-kappa s / 10)) * lambda / (4 pi d) * exp(-2 pi j (n_eff s + d) / lambda).

    s is the path inside the waveguide and d the path through the air.
    """
    along_m, across_m, below_m = x_m - antenna.x_m, y_m - antenna.y_m, geometry.height_m - z_m
    air_m = math.sqrt(along_m * along_m + (across_m * across_m + below_m * below_m))
    cosine, sine = cos_sin(antenna.guided_cycles + air_m * (1 / geometry.wavelength_m))
    amplitude = antenna.amplitude_m / air_m
    return complex(amplitude * cosine, -amplitude * sine)


@lean
def _path(geometry: Geometry, antenna: Antenna, path: int, x_m: float, y_m: float, z_m: float) -> complex:
    """Path 0 is the direct one. Paths 1 to 4 go by the walls at -x, +x, -y and +y, to the point's mirror image."""
    start_m, end_m = (antenna.x_m, antenna.y_m), (x_m, y_m)
    image_m, factor = _mirrored(geometry, path, end_m), 1.0
    n_crossed = boxes_between(geometry, start_m, image_m, z_m)
    if path > 0:  # That line leaves the room at the wall. The rest of the path lies on the line's own mirror image.
        n_crossed += boxes_between(geometry, _mirrored(geometry, path, start_m), end_m, z_m)
        factor = geometry.wall_reflection
    for _ in range(n_crossed):
        factor *= geometry.box_transmission
    return factor * _free_space(geometry, antenna, image_m[0], image_m[1], z_m)


@inlined
def _mirrored(geometry: Geometry, path: int, point_m: tuple[float, float]) -> tuple[float, float]:
    (x_m, y_m), side = point_m, -1 if path % 2 else 1
    if path > 2:
        y_m = 2 * side * geometry.half_width_m - y_m
    elif path > 0:
        x_m = 2 * side * geometry.half_length_m - x_m
    return x_m, y_m


@lean
def boxes_between(geometry: Geometry, start_m: tuple[float, float], end_m: tuple[float, float], z_m: float) -> int:
    """How many boxes a straight line passes through, from the waveguides' height down to `z_m`.

    A place on the line is a share of it, from 0 to 1. It is in a box where it is between the faces on every axis.
    """
    per_m = _inverse(end_m[0] - start_m[0]), _inverse(end_m[1] - start_m[1])
    per_fall_m, count = 1 / (geometry.height_m - z_m), 0
    for index in range(geometry.n_boxes):
        box = geometry.boxes[index]
        enters, leaves = max((geometry.height_m - box.top_m) * per_fall_m, 0.0), 1.0
        for axis in range(2):
            low, high = (
                (box.low_m[axis] - start_m[axis]) * per_m[axis],
                (box.high_m[axis] - start_m[axis]) * per_m[axis],
            )
            enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
        if enters < leaves:
            count += 1
    return count


@inlined
def _inverse(length_m: float) -> float:
    """It stays finite for a line along a face."""
    return 1 / length_m if abs(length_m) > 1e-100 else 1e100


@lean
def fill_channel(geometry: Geometry, antennas: Records, points_m: Floats, out: Complexes) -> None:
    for user in range(len(points_m)):
        x_m, y_m, z_m = points_m[user, 0], points_m[user, 1], points_m[user, 2] if points_m.shape[1] > 2 else 0.0
        if _is_empty(geometry):  # With this test inside it, the loop would not vectorise.
            for antenna in range(len(antennas)):
                out[user, antenna] = _free_space(geometry, antennas[antenna], x_m, y_m, z_m)
        else:
            for antenna in range(len(antennas)):
                out[user, antenna] = link(geometry, antennas[antenna], x_m, y_m, z_m)


def channel_at(config: Config, positions_m: Floats, antennas: Records | None = None) -> Complexes:
    """The channel, shape (..., M L), at any positions of shape (..., 2), or (..., 3) with heights.

    `antennas` take the place of the Config's.
    """
    points_m = np.array(positions_m, dtype=np.float64, order="C").reshape(-1, positions_m.shape[-1])
    antennas = antennas_of(config) if antennas is None else antennas
    out = np.empty((len(points_m), len(antennas)), dtype=np.complex128)
    fill_channel(geometry_of(config), antennas, points_m, out)
    return out.reshape(*positions_m.shape[:-1], len(antennas))


@kernel
def paths_at(geometry: Geometry, antennas: Records, points_m: Floats) -> Complexes:
    """The terms that add up to the links of (n, 3) points, shape (paths, n, antennas)."""
    out = np.empty((geometry.n_paths, len(points_m), len(antennas)), np.complex128)
    for point, (x_m, y_m, z_m) in enumerate(points_m):
        for antenna in range(len(antennas)):
            for path in range(geometry.n_paths):
                out[path, point, antenna] = _path(geometry, antennas[antenna], path, x_m, y_m, z_m)
    return out


def along_waveguides(config: Config) -> Complexes:
    """What the way from the feed to each antenna multiplies its links by, shape (M L,)."""
    antennas, lossless_m = antennas_of(config), geometry_of(config).wavelength_m / (4 * np.pi)
    return np.asarray(antennas["amplitude_m"] / lossless_m * np.exp(-2j * np.pi * antennas["guided_cycles"]))


def distances_m(config: Config, points_m: Floats) -> Floats:
    """From points of shape (..., 3) to each antenna in a straight line, shape (..., M L)."""
    antennas = antennas_of(config)
    along_m, across_m = points_m[..., 0:1] - antennas["x_m"], points_m[..., 1:2] - antennas["y_m"]
    return np.asarray(np.sqrt(along_m**2 + across_m**2 + (config.height_m - points_m[..., 2:3]) ** 2))


def unit_amplitude(config: Config, height_m: float = 0.0) -> float:
    """That of a link straight down to this height, without the waveguide's loss."""
    return SPEED_OF_LIGHT_M_PER_S / config.carrier_hz / (4 * math.pi * (config.height_m - height_m))


def checked_channel(config: Config, value: Any) -> Complexes:
    """A new complex (K, L) array."""
    channel = _checks.numeric_array("channel", value, "iufc").astype(np.complex128, order="C")
    shape = (config.n_users, config.total_antennas)
    if channel.shape != shape:
        columns = "n_antennas" if config.n_waveguides == 1 else "n_waveguides x n_antennas"
        raise ValueError(f"channel must have shape (n_users, {columns}) = {shape}, got shape {channel.shape}")
    if np.abs(channel).max() > MAX_AMPLITUDE:
        raise ValueError(f"channel amplitudes must be at most {MAX_AMPLITUDE:g}")
    return channel
