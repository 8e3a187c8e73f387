"""The channel from the feed point to each user through each antenna: the paper's equation (1)."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from pass_gym import _checks
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled import inlined, jitable, kernel, lean
from pass_gym.system.config import Config, cached_by_config

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
MAX_AMPLITUDE = 1e30

# Taylor coefficients, highest power first; exact to rounding on a quarter turn either way.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(11)))


class Geometry(NamedTuple):
    """What a link's channel depends on besides the user. Each array has one entry per antenna."""

    x_m: Floats
    y_m: Floats
    amplitude_m: Floats
    """A link's amplitude times its length through the air."""
    guided_cycles: Floats
    """The phase that the signal gathers inside the waveguide."""
    height_m: float
    wavelength_m: float


@cached_by_config
def geometry_of(config: Config) -> Geometry:
    return geometry_at(config, config.antenna_points_m[:, 0].copy())


def geometry_at(config: Config, x_m: Floats) -> Geometry:
    """With the antennas at these (M L,) places on their waveguides."""
    wavelength_m, y_m = SPEED_OF_LIGHT_M_PER_S / config.carrier_hz, config.waveguide_y_m.repeat(config.n_antennas)
    along = guided(np.abs(x_m - config.feed_x_m), config.attenuation_db_per_m, config.refractive_index, wavelength_m)
    return Geometry(x_m, y_m, *along, config.height_m, wavelength_m)


@jitable
def guided(guided_m: Any, attenuation_db_per_m: float, refractive_index: float, wavelength_m: float) -> tuple[Any, Any]:
    """Geometry's `amplitude_m` and `guided_cycles` at this distance from the feed."""
    amplitude_m = 10 ** (-attenuation_db_per_m * guided_m / 20) * wavelength_m / (4 * np.pi)
    return amplitude_m, guided_m * refractive_index / wavelength_m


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
def link(amplitude_m: float, guided_cycles: float, air_m: float, wavelength_m: float) -> complex:
    """g = sqrt(10^(-kappa s / 10)) * lambda / (4 pi d) * exp(-2 pi j (n_eff s + d) / lambda).

    s is the path inside the waveguide and d the path through the air.
    """
    cosine, sine = cos_sin(guided_cycles + air_m * (1 / wavelength_m))
    amplitude = amplitude_m / air_m
    return complex(amplitude * cosine, -amplitude * sine)


@inlined
def length_of(along_m: float, across_m: float, below_m: float) -> float:
    return math.sqrt(along_m * along_m + (across_m * across_m + below_m * below_m))


@lean
def fill_channel(geometry: Geometry, positions_m: Floats, out: Complexes) -> None:
    antenna_x_m, antenna_y_m, amplitude_m, guided_cycles, height_m, wavelength_m = geometry
    for user in range(len(positions_m)):
        x_m, y_m = positions_m[user, 0], positions_m[user, 1]
        below_m = height_m - (positions_m[user, 2] if positions_m.shape[1] > 2 else 0.0)
        for antenna in range(len(antenna_x_m)):
            air_m = length_of(x_m - antenna_x_m[antenna], y_m - antenna_y_m[antenna], below_m)
            out[user, antenna] = link(amplitude_m[antenna], guided_cycles[antenna], air_m, wavelength_m)


def channel_at(config: Config, positions_m: Floats) -> Complexes:
    """The channel, shape (..., M L), at any positions of shape (..., 2), or (..., 3) with heights."""
    points_m = np.array(positions_m, dtype=np.float64, order="C").reshape(-1, positions_m.shape[-1])
    out = np.empty((len(points_m), config.total_antennas), dtype=np.complex128)
    fill_channel(geometry_of(config), points_m, out)
    return out.reshape(*positions_m.shape[:-1], config.total_antennas)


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
