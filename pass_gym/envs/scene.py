"""Everything about a tracking episode that actions cannot change: movement, blockage and estimates."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pass_gym import _checks
from pass_gym.envs.observation import MAX_DELAY_SLOTS
from pass_gym.system.activation import Complexes
from pass_gym.system.allocation import Floats
from pass_gym.system.channel import channel_at, outside_room, outside_room_message, room_m
from pass_gym.system.config import Config

Movement = Callable[[Floats, Floats, np.random.Generator], ArrayLike]

BLOCKAGE_PER_M = 0.1
MAX_SCENE_LINKS = 50_000_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tracking:
    """The settings of PassTracking-v0. The paper has no moving users, so every default is assumed."""

    speed_m_per_s: float = 1.0
    """Walking speed."""
    turn_rad_per_sqrt_s: float = 1.0
    """Standard deviation of a user's change of direction over one second."""
    slot_s: float = 1e-3
    """Length of a slot, which is one step."""
    switch_energy_j: float = 1e-5
    """Energy that one toggle takes."""
    max_steps: int = 200
    """Slots in an episode."""
    blockage: bool = False
    """Whether links lose their line of sight at times."""
    blockage_time_s: float = 0.1
    """Mean time until a link's blockage is drawn anew."""
    estimate_noise_db: float | None = None
    """Power of the estimation error over that of the link. None is exact."""
    estimate_delay_slots: int = 0
    """Age of the channel estimate."""

    def __post_init__(self) -> None:
        ranges = {
            "speed_m_per_s": (0.0, 1e4),
            "turn_rad_per_sqrt_s": (0.0, 1e6),
            "slot_s": (1e-12, 1e6),
            "switch_energy_j": (0.0, 1e6),
            "blockage_time_s": (1e-12, 1e12),
        } | ({} if self.estimate_noise_db is None else {"estimate_noise_db": (-300.0, 100.0)})
        for name, (low, high) in ranges.items():
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))
        for name, low, high in [("max_steps", 1, 1_000_000), ("estimate_delay_slots", 0, MAX_DELAY_SLOTS)]:
            object.__setattr__(self, name, _checks.whole(name, getattr(self, name), low, high))
        if not isinstance(self.blockage, bool):
            raise ValueError(f"blockage must be True or False, got {self.blockage!r}")

    @property
    def switch_power_w(self) -> float:
        """What a toggle adds to its slot's power."""
        return self.switch_energy_j / self.slot_s


TRACKING_FIELDS = tuple(field.name for field in dataclasses.fields(Tracking))


class Scene(NamedTuple):
    """One entry per slot, and one more for the last observation."""

    positions_m: Floats
    channel: Complexes
    estimate: Complexes
    """What is measured in each slot, before any delay."""


def make_scene(
    config: Config, tracking: Tracking, start_m: Floats, seed: int, movement: Movement | Floats | None = None
) -> Scene:
    """The scene of users who start at `start_m`, (K, 2)."""
    # RandomState's stream is frozen across NumPy versions, which keeps the suites' scenes fixed.
    random = np.random.RandomState(seed)
    if movement is None:
        positions_m = _walk(config, tracking, start_m, random)
    elif isinstance(movement, np.ndarray):
        positions_m = movement[seed % len(movement)].copy()
    else:
        times_s = np.arange(tracking.max_steps + 1, dtype=np.float64) * tracking.slot_s
        drawn = movement(start_m.copy(), times_s, np.random.default_rng(seed))
        positions_m = checked_paths("the result of the movement function", config, tracking, drawn)[0]
    channel = channel_at(config, positions_m)
    if tracking.blockage:
        channel *= _clear(config, tracking, positions_m, random)
    estimate = channel
    if tracking.estimate_noise_db is not None:
        noise = random.standard_normal((*channel.shape, 2)).view(np.complex128)[..., 0]
        estimate = channel * (1 + noise * math.sqrt(0.5 * 10 ** (tracking.estimate_noise_db / 10)))
    return Scene(positions_m, channel, estimate)


def checked_paths(name: str, config: Config, tracking: Tracking, value: Any) -> Floats:
    """Trajectories of shape (episodes, max_steps + 1, K, 2), inside the room."""
    paths_m = _checks.numeric_array(name, value).astype(np.float64)
    n_slots = tracking.max_steps
    if paths_m.ndim not in (3, 4) or paths_m.shape[-2:] != (config.n_users, 2) or paths_m.size == 0:
        raise ValueError(
            f"{name} must have shape (slots, {config.n_users}, 2) or (episodes, slots, {config.n_users}, 2), "
            f"got shape {paths_m.shape}"
        )
    if paths_m.shape[-3] < n_slots:
        raise ValueError(f"{name} has {paths_m.shape[-3]} slots, fewer than max_steps = {n_slots}")
    paths_m = paths_m.reshape(-1, *paths_m.shape[-3:])
    paths_m = paths_m[:, np.minimum(np.arange(n_slots + 1), paths_m.shape[1] - 1)]
    outside = outside_room(config, paths_m)
    if outside.any():
        episode, slot, user = np.argwhere(outside)[0]
        where = outside_room_message(config, paths_m[episode, slot, user])
        raise ValueError(f"{name}: in slot {slot}, user {user} at {where}")
    return paths_m


def _walk(config: Config, tracking: Tracking, start_m: Floats, random: np.random.RandomState) -> Floats:
    """Constant speed, a direction that drifts as Brownian motion, and reflection at the walls."""
    first_rad = random.uniform(0, 2 * np.pi, config.n_users)
    turns_rad = random.standard_normal((tracking.max_steps, config.n_users))
    heading_rad = first_rad + turns_rad.cumsum(axis=0) * tracking.turn_rad_per_sqrt_s * math.sqrt(tracking.slot_s)
    strides_m = np.stack([np.cos(heading_rad), np.sin(heading_rad)], axis=-1)
    walked_m = strides_m.cumsum(axis=0) * tracking.speed_m_per_s * tracking.slot_s
    free_m = np.concatenate([start_m[None], start_m + walked_m])
    size_m = np.maximum(room_m(config), 1e-300)
    folded_m = np.abs((free_m - size_m / 2) % (2 * size_m) - size_m) - size_m / 2
    return np.where(np.abs(free_m) <= size_m / 2, free_m, folded_m)


def _clear(config: Config, tracking: Tracking, positions_m: Floats, random: np.random.RandomState) -> Any:
    """Which links have line of sight. Each keeps a uniform number for an exponential time, and is clear
    while that is below exp(-0.1 r / m); so the probability holds in every slot, and blockage persists."""
    along_m = positions_m[..., :1] - config.antenna_positions_m
    length_m = np.sqrt(along_m**2 + positions_m[..., 1:] ** 2 + config.height_m**2)
    redrawn = random.random_sample(length_m.shape) < -math.expm1(-tracking.slot_s / tracking.blockage_time_s)
    drawn_in = np.maximum.accumulate(redrawn * np.arange(len(length_m))[:, None, None], axis=0)
    luck = np.take_along_axis(random.random_sample(length_m.shape), drawn_in, axis=0)
    return luck < np.exp(-BLOCKAGE_PER_M * length_m)
