"""Everything about a tracking episode that actions cannot change: movement, blockage and estimates."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pass_gym import _checks
from pass_gym.envs.tracking.settings import Tracking
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.channel import Geometry, channel_at, cos_sin, distances_m, geometry_of
from pass_gym.system.compiled import inlined, lean
from pass_gym.system.config import Config
from pass_gym.system.room import outside_room, outside_room_message, room_m

Movement = Callable[[Floats, Floats, np.random.Generator], ArrayLike]

BLOCKAGE_PER_M = 0.1
MAX_SCENE_LINKS = 50_000_000
_SKIPPED_AT_ONCE = 65_536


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


class _Walk(NamedTuple):
    """Users who keep their speed, drift in direction as Brownian motion, and reflect off the walls and boxes."""

    start_m: Floats
    first_heading_rad: Floats
    turns: Floats
    """(K,): the sum of each user's standard normal turns so far."""
    strides: Floats
    """(K, 2): the sum of each user's unit strides so far, as if there were no walls."""
    room_m: Floats
    turn_rad_per_sqrt_s: float
    speed_m_per_s: float
    slot_s: float
    # Only a room with boxes needs these two. Release 0.3 pickled a walk without them.
    places_m: Any = None
    """(K, 3): where each user is."""
    signs: Any = None
    """(K, 2): -1 along an axis on which a user has turned back an odd number of times."""


class SceneGenerator:
    """Hands out a scene block by block, so that a long episode needs no more memory than a short one.

    A scene's random numbers are one sequence in four parts: the turns, when each link's blockage is drawn anew, what
    is drawn, and the noise. With several blocks, each part is read by a copy of the generator that skips to its start.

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
            heading_rad = random.uniform(0, 2 * np.pi, config.n_users)
            so_far = np.zeros(config.n_users), np.zeros((config.n_users, 2))
            rates = tracking.turn_rad_per_sqrt_s, tracking.speed_m_per_s, tracking.slot_s
            places_m, signs = np.zeros((config.n_users, 3)), np.ones((config.n_users, 2))
            places_m[:, : start_m.shape[1]] = start_m
            self._walk = _Walk(start_m, heading_rad, *so_far, room_m(config), *rates, places_m, signs)
        self._turn_rng = self._redraw_rng = self._blockage_rng = self._noise_rng = random
        if block_slots <= tracking.max_steps and (tracking.blockage or tracking.estimate_noise_db is not None):
            n_draws = (tracking.max_steps + 1) * config.n_users * config.total_antennas if tracking.blockage else 0
            n_turns = tracking.max_steps * config.n_users if self.path_m is None else 0
            self._redraw_rng = _after(random, "standard_normal", n_turns)
            self._blockage_rng = _after(self._redraw_rng, "random_sample", n_draws)
            self._noise_rng = _after(self._blockage_rng, "random_sample", n_draws)
        self._last_draws: Floats | None = None

    def next_block(self) -> Block:
        config, tracking, first = self.config, self.tracking, self.slot
        self.slot = min(first + self.block_slots, tracking.max_steps + 1)
        points_m = np.zeros((self.slot - first, config.n_users, 3))
        points_m[..., : self.start_m.shape[1]] = self.start_m
        if self.path_m is None:
            walked_m = points_m[1:] if first == 0 else points_m
            _walk_on(self._walk, geometry_of(config), self._turn_rng.standard_normal(walked_m.shape[:2]), walked_m)
        else:
            points_m[..., :2] = self.path_m[first : self.slot]
        clear = self._clear(points_m) if tracking.blockage else None
        errors = None
        if tracking.estimate_noise_db is not None:
            noise = self._noise_rng.standard_normal((len(points_m), config.n_users, config.total_antennas, 2))
            errors = 1 + noise.view(np.complex128)[..., 0] * math.sqrt(0.5 * 10 ** (tracking.estimate_noise_db / 10))
        return Block(points_m, clear, errors)

    def whole(self) -> Scene:
        """The scene from its first slot to its last, wherever this generator has got to."""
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

    def again(self, block_slots: int) -> "SceneGenerator":
        """The same scene from its start. A movement function is not called a second time."""
        paths_m = None if self.path_m is None else self.path_m[None]
        return SceneGenerator(self.config, self.tracking, self.start_m, self.seed, paths_m, block_slots)

    def _clear(self, points_m: Floats) -> Mask:
        """Which links have line of sight.

        Each link keeps a uniform draw for an exponential time, and is clear while that is below exp(-0.1 r / m).
        So the probability holds in every slot, and yet blockage persists.
        """
        length_m = distances_m(self.config, points_m)
        redrawn = self._redraw_rng.random_sample(length_m.shape) < redraw_probability(self.tracking, 1)
        draws = self._blockage_rng.random_sample(length_m.shape)
        _carry_over(redrawn, draws[0] if self._last_draws is None else self._last_draws, draws)
        self._last_draws = draws[-1].copy()
        return np.asarray(draws < np.exp(-BLOCKAGE_PER_M * length_m))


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


def _after(random: np.random.RandomState, method: str, count: int) -> np.random.RandomState:
    """A copy of the generator that has drawn `count` numbers."""
    random = copy.deepcopy(random)
    for done in range(0, count, _SKIPPED_AT_ONCE):
        getattr(random, method)(min(count - done, _SKIPPED_AT_ONCE))
    return random


@lean
def _walk_on(walk: _Walk, geometry: Geometry, turns: Floats, points_m: Floats) -> None:
    """Write the positions of the next slots, given each slot's and user's standard normal turn."""
    for slot in range(turns.shape[0]):
        for user in range(turns.shape[1]):
            walk.turns[user] += turns[slot, user]
            turned_rad = walk.turns[user] * walk.turn_rad_per_sqrt_s * math.sqrt(walk.slot_s)
            stride = cos_sin((walk.first_heading_rad[user] + turned_rad) * (0.5 / math.pi))
            for axis in range(2):
                if geometry.n_boxes:
                    points_m[slot, user, axis] = _stride_among_boxes(walk, geometry, user, axis, stride[axis])
                else:
                    points_m[slot, user, axis] = _stride_between_walls(walk, user, axis, stride[axis])


@inlined
def _stride_between_walls(walk: _Walk, user: int, axis: int, stride: float) -> float:
    walk.strides[user, axis] += stride
    place_m: float = walk.start_m[user, axis] + walk.strides[user, axis] * walk.speed_m_per_s * walk.slot_s
    side_m = max(walk.room_m[axis], 1e-300)
    if abs(place_m) > side_m / 2:
        place_m = abs((place_m - side_m / 2) % (2 * side_m) - side_m) - side_m / 2
    return place_m


@lean
def _stride_among_boxes(walk: _Walk, geometry: Geometry, user: int, axis: int, stride: float) -> float:
    """Move along one axis, to and fro between the nearest faces of a box or wall on either side."""
    place_m, beside_m, z_m = walk.places_m[user, axis], walk.places_m[user, 1 - axis], walk.places_m[user, 2]
    low_m, high_m = -walk.room_m[axis] / 2, walk.room_m[axis] / 2
    for index in range(geometry.n_boxes):
        box = geometry.boxes[index]
        if box.low_m[1 - axis] < beside_m < box.high_m[1 - axis] and z_m < box.top_m:
            if box.low_m[axis] >= place_m:
                high_m = min(high_m, box.low_m[axis])
            else:
                low_m = max(low_m, box.high_m[axis])
    place_m += walk.signs[user, axis] * stride * walk.speed_m_per_s * walk.slot_s
    if not low_m <= place_m <= high_m:
        gap_m = max(high_m - low_m, 1e-300)
        folded_m = (place_m - low_m) % (2 * gap_m)
        if folded_m > gap_m:
            folded_m, walk.signs[user, axis] = 2 * gap_m - folded_m, -walk.signs[user, axis]
        place_m = min(low_m + folded_m, high_m)
    walk.places_m[user, axis] = place_m
    return float(place_m)


@lean
def _carry_over(redrawn: Mask, before: Floats, draws: Floats) -> None:
    """Replace each draw that is not `redrawn` by that of the slot before."""
    for slot in range(draws.shape[0]):
        for user in range(draws.shape[1]):
            for antenna in range(draws.shape[2]):
                if not redrawn[slot, user, antenna]:
                    draws[slot, user, antenna] = draws[slot - 1, user, antenna] if slot else before[user, antenna]
