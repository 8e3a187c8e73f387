"""Everything about a tracking episode that actions cannot change: movement, blockage and estimates."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pass_gym import _checks
from pass_gym.envs.activation.layout import MAX_DELAY_SLOTS
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.channel import channel_at, cos_sin, outside_room, outside_room_message, room_m, waveguide
from pass_gym.system.compiled.jit import lean
from pass_gym.system.config import Config

Movement = Callable[[Floats, Floats, np.random.Generator], ArrayLike]

BLOCKAGE_PER_M = 0.1
MAX_SCENE_LINKS = 50_000_000
_SKIPPED_AT_ONCE = 65_536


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


class Block(NamedTuple):
    """Some slots of a scene, in the form that the environment plays them."""

    points_m: Floats
    """(slots, K, 3): positions and heights."""
    clear: Mask | None
    """(slots, K, L): which links have line of sight, or None without blockage."""
    errors: Complexes | None
    """(slots, K, L): each estimate over its link, or None without noise."""


class Script:
    """Hands out a scene block by block, so that a long episode needs no more memory than a short one.

    A scene's random numbers come from one stream, in four stretches: the walk, when blockage is drawn anew, what is
    drawn, and the noise. With several blocks, each stretch is read by a copy of the generator wound on to its start.

    Args:
        start_m: Where the users start, (K, 2), or (K, 3) with the heights that they keep.
        block_slots: The slots in each block but the last.
        random: A generator to seed anew, which is quicker than making one.
    """

    def __init__(
        self,
        config: Config,
        tracking: Tracking,
        start_m: Floats,
        seed: int,
        movement: Movement | Floats | None,
        block_slots: int,
        random: np.random.RandomState | None = None,
    ) -> None:
        self.config, self.tracking, self.start_m, self.seed = config, tracking, start_m, seed
        self.block_slots, self.slot = block_slots, 0
        self.path_m: Floats | None = None
        if isinstance(movement, np.ndarray):
            self.path_m = movement[seed % len(movement)]
        elif movement is not None:
            times_s = np.arange(tracking.max_steps + 1, dtype=np.float64) * tracking.slot_s
            drawn = movement(start_m[:, :2].copy(), times_s, np.random.default_rng(seed))
            self.path_m = checked_paths("the result of the movement function", config, tracking, drawn)[0]
        # RandomState's stream is frozen across NumPy versions, which keeps the suites' scenes fixed.
        random = random or np.random.RandomState(0)
        random.seed(seed)
        if self.path_m is None:
            self._first_rad = random.uniform(0, 2 * np.pi, config.n_users)
            self._so_far = np.zeros((3, config.n_users))
        self._walking = self._redrawing = self._drawing = self._measuring = random
        if block_slots <= tracking.max_steps and (tracking.blockage or tracking.estimate_noise_db is not None):
            draws = (tracking.max_steps + 1) * config.n_users * config.total_antennas * tracking.blockage
            turns = tracking.max_steps * config.n_users * (self.path_m is None)
            self._redrawing = _wound_on(random, "standard_normal", turns)
            self._drawing = _wound_on(self._redrawing, "random_sample", draws)
            self._measuring = _wound_on(self._drawing, "random_sample", draws)
        self._luck: Any = None

    def next_block(self) -> Block:
        config, tracking, first = self.config, self.tracking, self.slot
        self.slot = min(first + self.block_slots, tracking.max_steps + 1)
        points_m = np.empty((self.slot - first, config.n_users, 3))
        points_m[..., 2] = self.start_m[:, 2] if self.start_m.shape[1] > 2 else 0
        if self.path_m is None:
            self._walk(points_m, first == 0)
        else:
            points_m[..., :2] = self.path_m[first : self.slot]
        clear = self._clear(points_m) if tracking.blockage else None
        errors = None
        if tracking.estimate_noise_db is not None:
            noise = self._measuring.standard_normal((len(points_m), config.n_users, config.total_antennas, 2))
            errors = 1 + noise.view(np.complex128)[..., 0] * math.sqrt(0.5 * 10 ** (tracking.estimate_noise_db / 10))
        return Block(points_m, clear, errors)

    def whole(self) -> Scene:
        """The scene from its first slot to its last, wherever this script has got to."""
        config, n_slots = self.config, self.tracking.max_steps + 1
        if (links := n_slots * config.n_users * config.total_antennas) > MAX_SCENE_LINKS:
            raise ValueError(
                "foresight needs the whole scene at once, so max_steps x n_users x n_antennas must be at most "
                f"{MAX_SCENE_LINKS:,}, got {links:,}"
            )
        points_m, clear, errors = self.again(n_slots).next_block()
        channel = channel_at(config, points_m)
        if clear is not None:
            channel *= clear
        return Scene(points_m[..., :2], channel, channel if errors is None else channel * errors)

    def again(self, block_slots: int) -> "Script":
        """The same scene from its start. A movement function is not called a second time."""
        paths_m = None if self.path_m is None else self.path_m[None]
        return Script(self.config, self.tracking, self.start_m, self.seed, paths_m, block_slots)

    def _walk(self, points_m: Floats, is_first: bool) -> None:
        tracking = self.tracking
        if is_first:
            points_m[0, :, :2], points_m = self.start_m[:, :2], points_m[1:]
        turns = self._walking.standard_normal(points_m.shape[:2])
        rates = (tracking.turn_rad_per_sqrt_s, tracking.speed_m_per_s, tracking.slot_s)
        _walk(self.start_m, self._first_rad, turns, *rates, room_m(self.config), self._so_far, points_m)

    def _clear(self, points_m: Floats) -> Mask:
        """Which links have line of sight. Each keeps a uniform number for an exponential time, and is clear
        while that is below exp(-0.1 r / m); so the probability holds in every slot, and blockage persists."""
        length_m = lengths_m(self.config, np.abs(channel_at(self.config, points_m)))
        redrawn = self._redrawing.random_sample(length_m.shape) < redraw_probability(self.tracking, 1)
        luck = self._drawing.random_sample(length_m.shape)
        _keep_luck(redrawn, luck[0] if self._luck is None else self._luck, luck)
        self._luck = luck[-1].copy()
        return np.asarray(luck < np.exp(-BLOCKAGE_PER_M * length_m))


class Replay(Script):
    """The script of a scene that is already there in full, as in an environment pickled by version 0.1."""

    def __init__(self, scene: Scene, tracking: Tracking, block_slots: int) -> None:
        self.scene, self.tracking, self.block_slots, self.slot = scene, tracking, block_slots, 0

    def next_block(self) -> Block:
        slots, scene = slice(self.slot, self.slot + self.block_slots), self.scene
        positions_m, channel, estimate = scene.positions_m[slots], scene.channel[slots], scene.estimate[slots]
        self.slot += len(channel)
        errors = None if self.tracking.estimate_noise_db is None else estimate / np.where(channel == 0, 1, channel)
        points_m = np.pad(positions_m, [(0, 0), (0, 0), (0, 1)])
        return Block(points_m, channel != 0 if self.tracking.blockage else None, errors)

    def whole(self) -> Scene:
        return self.scene

    def again(self, block_slots: int) -> Script:
        return Replay(self.scene, self.tracking, block_slots)


def make_scene(
    config: Config, tracking: Tracking, start_m: Floats, seed: int, movement: Movement | Floats | None = None
) -> Scene:
    """The scene of users who start at `start_m`, (K, 2)."""
    return Script(config, tracking, start_m, seed, movement, tracking.max_steps + 1).whole()


def lengths_m(config: Config, amplitudes: Floats) -> Floats:
    """The lengths of links, (..., L), from their amplitudes when clear."""
    return np.asarray(waveguide(config)[0][1] / np.maximum(amplitudes, 1e-200))


def redraw_probability(tracking: Tracking, slots: float) -> float:
    """The chance that a link's blockage is drawn anew within so many slots."""
    return -math.expm1(-slots * tracking.slot_s / tracking.blockage_time_s)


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


def _wound_on(random: np.random.RandomState, method: str, count: int) -> np.random.RandomState:
    """A copy of the generator that has drawn `count` numbers."""
    random = copy.deepcopy(random)
    for done in range(0, count, _SKIPPED_AT_ONCE):
        getattr(random, method)(min(count - done, _SKIPPED_AT_ONCE))
    return random


@lean
def _walk(
    start_m: Floats,
    first_rad: Floats,
    turns: Floats,
    turn_rad_per_sqrt_s: float,
    speed_m_per_s: float,
    slot_s: float,
    size_m: Floats,
    so_far: Floats,
    points_m: Floats,
) -> None:
    """Constant speed, a direction that drifts as Brownian motion, and reflection at the walls.

    `so_far`, (3, K), holds each user's sums of `turns` and of unit strides along x and y.
    """
    for slot in range(turns.shape[0]):
        for user in range(turns.shape[1]):
            so_far[0, user] += turns[slot, user]
            heading_rad = first_rad[user] + so_far[0, user] * turn_rad_per_sqrt_s * math.sqrt(slot_s)
            cosine, sine = cos_sin(heading_rad * (0.5 / math.pi))
            so_far[1, user], so_far[2, user] = so_far[1, user] + cosine, so_far[2, user] + sine
            for axis in range(2):
                free_m = start_m[user, axis] + so_far[1 + axis, user] * speed_m_per_s * slot_s
                side_m = max(size_m[axis], 1e-300)
                if abs(free_m) > side_m / 2:
                    free_m = abs((free_m - side_m / 2) % (2 * side_m) - side_m) - side_m / 2
                points_m[slot, user, axis] = free_m


@lean
def _keep_luck(redrawn: Mask, before: Floats, luck: Floats) -> None:
    """Replace each number that is not `redrawn` by that of the slot before."""
    for slot in range(luck.shape[0]):
        for user in range(luck.shape[1]):
            for antenna in range(luck.shape[2]):
                if not redrawn[slot, user, antenna]:
                    luck[slot, user, antenna] = luck[slot - 1, user, antenna] if slot else before[user, antenna]
