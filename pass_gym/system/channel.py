"""The channel from the feed point to each user through each antenna: the paper's equation (1)."""

import functools
import math
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.system.arrays import Complexes, Floats, Mask, Records
from pass_gym.system.compiled import Record, inlined, jitable, kernel, lean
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
    for name in ("height_m", "feed_x_m", "attenuation_db_per_m", "refractive_index"):
        setattr(geometry, name, getattr(config, name))
    geometry.half_length_m, geometry.half_width_m = room_m(config) / 2
    geometry.wavelength_m = SPEED_OF_LIGHT_M_PER_S / config.carrier_hz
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
    """The channel from the feed through an antenna to a point. Every task's channel comes from here.

    g = sqrt(10^(-kappa s / 10)) * lambda / (4 pi d) * exp(-2 pi j (n_eff s + d) / lambda), where s is the path inside
    the waveguide and d the path through the air.
    """
    along_m, across_m, below_m = x_m - antenna.x_m, y_m - antenna.y_m, geometry.height_m - z_m
    air_m = math.sqrt(along_m * along_m + (across_m * across_m + below_m * below_m))
    cosine, sine = cos_sin(antenna.guided_cycles + air_m * (1 / geometry.wavelength_m))
    amplitude = antenna.amplitude_m / air_m
    return complex(amplitude * cosine, -amplitude * sine)


@lean
def fill_channel(geometry: Geometry, antennas: Records, points_m: Floats, out: Complexes) -> None:
    for user in range(len(points_m)):
        x_m, y_m, z_m = points_m[user, 0], points_m[user, 1], points_m[user, 2] if points_m.shape[1] > 2 else 0.0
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


def distances_m(config: Config, points_m: Floats) -> Floats:
    """From points of shape (..., 3) to each antenna in a straight line, shape (..., M L)."""
    antennas = antennas_of(config)
    along_m, across_m = points_m[..., 0:1] - antennas["x_m"], points_m[..., 1:2] - antennas["y_m"]
    return np.asarray(np.sqrt(along_m**2 + across_m**2 + (config.height_m - points_m[..., 2:3]) ** 2))


def unit_amplitude(config: Config, height_m: float = 0.0) -> float:
    """That of a link straight down to this height, without the waveguide's loss."""
    return SPEED_OF_LIGHT_M_PER_S / config.carrier_hz / (4 * math.pi * (config.height_m - height_m))


def room_m(config: Config) -> Floats:
    return np.array([config.length_m, config.width_m])


def draw_positions(config: Config, rng: np.random.Generator) -> Floats:
    """K users, uniform over the room."""
    return (rng.random((config.n_users, 2)) - 0.5) * room_m(config)


def outside_room(config: Config, positions_m: Floats) -> Mask:
    # The margin forgives a unit conversion's rounding for a user who stands at a wall.
    outside = (np.abs(positions_m[..., :2]) > room_m(config) / 2 + 1e-9).any(axis=-1)
    if positions_m.shape[-1] > 2:
        outside |= (positions_m[..., 2] < 0) | (positions_m[..., 2] >= config.height_m)
    return np.asarray(outside)


def outside_room_message(config: Config, position_m: Floats) -> str:
    if not outside_room(config, position_m[:2]):
        where = "below the floor" if position_m[2] < 0 else "at or above the waveguide"
        return (
            f"a height of {position_m[2]:g} m is {where}. Heights are in metres above the floor, "
            f"and the waveguide hangs at {config.height_m:g} m (set by height_m)"
        )
    x_m, y_m = room_m(config) / 2
    return (
        f"({position_m[0]:g}, {position_m[1]:g}) m is outside the room. The origin is the room's centre, so "
        f"x runs from {-x_m:g} to {x_m:g} m and y from {-y_m:g} to {y_m:g} m (set by length_m and width_m)"
    )


def checked_positions(config: Config, value: Any, name: str = "positions") -> Floats:
    """A new (K, 2) or (K, 3) array of positions inside the room."""
    positions_m = _checks.numeric_array(name, value).astype(np.float64, order="C")
    if positions_m.shape not in ((config.n_users, 2), (config.n_users, 3)):
        raise ValueError(
            f"{name} must have shape (n_users, 2) = {(config.n_users, 2)}, or a third column of heights, "
            f"got shape {positions_m.shape}"
        )
    outside = outside_room(config, positions_m)
    if outside.any():
        user = int(outside.argmax())
        raise ValueError(f"{name}: user {user} at {outside_room_message(config, positions_m[user])}")
    return positions_m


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
