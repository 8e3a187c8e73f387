"""Many episodes of PassTracking-v0 at once."""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.core.batch import Batch, Marks
from pass_gym.envs.core.sources import Source
from pass_gym.envs.tracking import old_pickles, slots
from pass_gym.envs.tracking.scene import Movement, Scene, SceneGenerator, checked_paths
from pass_gym.envs.tracking.settings import Tracking
from pass_gym.system.allocation import allocate
from pass_gym.system.arrays import Floats, Ints, Mask, Records
from pass_gym.system.channel import Antenna, Geometry, antennas_of, geometry_of
from pass_gym.system.compiled import lean
from pass_gym.system.config import Config
from pass_gym.system.fading import refuse_fading
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result
from pass_gym.system.survey import Surveyed

MAX_SCENE_SEED = 2**32 - 1
# Slots times links in one block of a scene. The default episode fits into one.
_BLOCK_LINKS, _MOST_BLOCK_SLOTS = 40_960, 256


def _sizes(config: Config, settings: Tracking) -> tuple[int, int]:
    """The slots in a block, and the estimates that are kept."""
    fitting = max(_BLOCK_LINKS // (config.n_users * config.total_antennas), 1)
    n_estimates = min(settings.estimate_delay_slots, settings.max_steps) + 2
    return min(settings.max_steps + 1, fitting, _MOST_BLOCK_SLOTS), n_estimates


def scene_bytes(config: Config, settings: Tracking) -> int:
    """About the memory that a row of a batch holds for its scene."""
    n_slots, n_estimates = _sizes(config, settings)
    per_slot = int(settings.blockage) + (0 if settings.estimate_noise_db is None else 16)
    per_link = 16 * (n_estimates + 2) + n_slots * per_slot
    return config.n_users * (config.total_antennas * per_link + 24 * n_slots) + 27_000  # Generators and the room.


class TrackingBatch(Batch):
    """Each episode plays through a scene. `channel` and `positions_m` are those of the slot last played."""

    option_names = ("users", "active", "scene_seed")

    def __init__(
        self, size: int, source: Source, settings: Tracking, movement: Movement | Floats | None = None
    ) -> None:
        refuse_fading(source.config, "users")
        if isinstance(source.drops, Surveyed):
            raise ValueError("a survey has links only for users who stand on its points. Use obstacles instead")
        super().__init__(size, source, settings.max_steps)
        self.settings, self.movement = settings, movement
        self.toggled = np.zeros(size, np.bool_)
        self.clear_scenes()

    @classmethod
    def of(cls, problems: Sequence[Problem], settings: Tracking, seeds: Sequence[int], repeats: int = 1) -> Self:
        """Fresh episodes, `repeats` equal ones in a row for each of some problems of one size and its scene's seed."""
        batch = cls(len(problems) * repeats, Source(problems[0].config), settings)
        for rows, problem, seed in zip(batch.everyone.reshape(-1, repeats), problems, seeds, strict=True):
            for row in rows.tolist():
                batch.load(row, problem)
                batch._new_scene(row, int(seed))
            batch._start(rows[:1], None)
            batch._start(rows[1:], batch.active[rows[0]])
        return batch

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if not isinstance(state.get("_scenes"), slots.SceneRows):
            old_pickles.convert(self)

    def make_layout(self) -> Layout:
        return Layout.for_config(self.config, tracking=True)

    def make_action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.config.total_antennas + 1)

    def clear_scenes(self) -> None:
        (size, n_users, n_antennas), settings = self.channel.shape, self.settings
        self.block_slots, n_estimates = _sizes(self.config, settings)
        self.generators: dict[int, SceneGenerator] = {}
        # Each row's is seeded anew for every scene.
        self._randoms = collections.defaultdict[int, np.random.RandomState](np.random.RandomState)
        noisy = settings.estimate_noise_db is not None
        self._scenes = slots.SceneRows(
            geometries=Geometry.zeros(size),
            antennas=np.zeros((size, n_antennas), Antenna.dtype),
            points_m=np.zeros((size, self.block_slots, n_users, 3)),
            clear=np.zeros((size, self.block_slots if settings.blockage else 0, n_users, n_antennas), np.bool_),
            errors=np.zeros((size, self.block_slots if noisy else 0, n_users, n_antennas), np.complex128),
            positions_m=self.positions_m,
            toggled=self.toggled,
            next_positions_m=np.zeros_like(self.positions_m),
            next_channel=np.zeros_like(self.channel),
            estimates=np.zeros((size, n_estimates, n_users, n_antennas), np.complex128),
            turns=np.zeros_like(self.channel),
            delay_slots=settings.estimate_delay_slots,
            switch_w=settings.switch_power_w,
        )

    def changed(self, source: Source, fields: Mapping[str, Any]) -> Source:
        source = super().changed(source, fields)
        refuse_fading(source.config, "users")
        if isinstance(self.movement, np.ndarray):
            checked_paths("movement", source.config, self.settings, self.movement)
        return source

    def reset_from(
        self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], options: Mapping[str, Any]
    ) -> None:
        drop, active = self.read_options(source.config, options) if options else (None, None)
        if drop is not None and isinstance(self.movement, np.ndarray):
            raise ValueError("the reset option 'users' cannot move recorded trajectories; leave it out")
        given = options.get("scene_seed")
        seed = None if given is None else _checks.whole("scene_seed", given, 0, MAX_SCENE_SEED)
        for index, row in enumerate(rows.tolist()):  # One by one, since rows may share a generator.
            self.draw(source, rows[index : index + 1], rngs, drop)
            self._new_scene(row, int(rngs[row].integers(MAX_SCENE_SEED + 1)) if seed is None else seed)
        self._start(rows, active)

    def _new_scene(self, row: int, seed: int) -> None:
        """Let the users walk from where the row's drop has them."""
        if math.isnan(self.positions_m[row, 0, 0]):
            raise ValueError("moving users need positions, and these drops hold only channels")
        start_m = np.concatenate([self.positions_m[row], self.heights_m[row, :, None]], axis=1)
        generator = SceneGenerator(
            self.configs[row], self.settings, start_m, seed, self.movement, self.block_slots, self._randoms[row]
        )
        self.enter_scene(row, generator)

    def enter_scene(self, row: int, generator: SceneGenerator, next_slot: int = 0) -> None:
        """Give a row a scene from its start, and measure its slots up to this one."""
        scenes, config = self._scenes, self.configs[row]
        scenes.geometries[row], scenes.antennas[row] = geometry_of(config), antennas_of(config)
        scenes.turns[row], self.generators[row] = 0, generator
        for slot in range(next_slot + 1):
            self._load_block(row, slot)
            slots.measure(scenes, row, slot)

    def _load_block(self, row: int, slot: int) -> None:
        """Fetch the row's next block, if it begins with this slot."""
        if slot == self.generators[row].slot:
            scenes, block = self._scenes, self.generators[row].next_block()
            for held, new in zip((scenes.points_m, scenes.clear, scenes.errors), block, strict=True):
                if new is not None:
                    held[row, : len(new)] = new

    def _start(self, rows: Ints, active: Mask | None) -> None:
        """Begin episodes at their scenes' first slot, by default from greedy's activation."""
        self.positions_m[rows] = self._scenes.next_positions_m[rows]
        self.channel[rows] = self._scenes.next_channel[rows]
        self.active[rows], self.toggled[rows] = False if active is None else active, False
        if active is None:
            self.run(slots.start_greedily, rows, self._scenes)
        self.begin(rows, self.active[rows])

    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        any_ended, any_block_ends = _look_ahead(self.status, rows, self.block_slots)
        if any_ended:
            raise ResetNeeded(f"the episode ended after {self.max_steps} slots; call reset()")
        if any_block_ends:
            for row in rows.tolist():
                self._load_block(row, self.status["steps"][row] + 1)
        self.run(slots.step, rows, actions, self._scenes, self.layout.offsets)

    def observe(self, rows: Ints) -> None:
        """Write the observations for the slots that come next."""
        self.run(slots.observe, rows, self._scenes, self.layout.offsets)

    def result(self, row: int) -> Result:
        extra_w = self.settings.switch_power_w if self.toggled[row] else 0.0
        return allocate(self.configs[row], self.channel[row], self.active[row], extra_w=extra_w)

    def next_positions_m(self, row: int) -> Floats:
        return np.asarray(self._scenes.next_positions_m[row])

    def marks(self, row: int) -> Marks:
        """The trails go back to the start of the block that is loaded."""
        played_m = self._scenes.points_m[row, : self.status["steps"][row] % self.block_slots, :, :2]
        return Marks(trails_m=np.concatenate([played_m, self.positions_m[row, None]]))

    def scene(self, row: int) -> Scene:
        """The row's whole scene, made anew."""
        return self.generators[row].whole()

    def holds(self, actions: Ints) -> Mask:
        """Which of the actions leave the antennas as they are."""
        return np.asarray(actions == self.active.shape[1])

    def state_keys(self, rows: Ints) -> NDArray[np.uint8]:
        """Shape (rows, bytes). Two episodes in one scene have equal keys just when they are in the same state."""
        slot_bytes = self.status["steps"][rows][:, None].view(np.uint8)
        return np.concatenate([slot_bytes, np.packbits(self.active[rows], axis=1)], axis=1)

    def copy_states(self, sources: Ints) -> None:
        """Put each episode into the state of the episode `sources[row]`, which is in the same scene and slot."""
        self.active[:] = self.active[sources]
        self.observe(self.everyone)


@lean
def _look_ahead(status: Records, rows: Ints, block_slots: int) -> tuple[bool, bool]:
    """Whether any of these episodes has ended, and whether any is in the last slot of its block."""
    any_ended = any_block_ends = False
    for row in rows:
        any_ended |= status[row].truncated
        any_block_ends |= (status[row].steps + 1) % block_slots == 0
    return any_ended, any_block_ends
