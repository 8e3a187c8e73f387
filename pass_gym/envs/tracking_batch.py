"""The dynamics of episodes with moving users."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.batch import REWARD, SKIP, STEPS, TRUNCATED, VALUE, Batch, record
from pass_gym.envs.observation import (
    DELAY,
    MAX_DELAY_SLOTS,
    PHASE_STEP,
    PROGRESS,
    SWITCH_POWER,
    Observations,
    level,
    show_channel,
    show_state,
)
from pass_gym.envs.scene import MAX_SCENE_LINKS, Movement, Scene, Tracking, checked_paths, make_scene
from pass_gym.envs.sources import Source
from pass_gym.system.activation import add_up, climb, outcome
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.system.radio import BUDGET_DRAW_W, REWARD_UNIT, new_sums, new_work, with_switching
from pass_gym.system.result import Result

MAX_SCENE_SEED = 2**32 - 1
# The share of the averaged phase step that survives a slot: a memory of about eight slots.
_KEEP = 0.875


class TrackingBatch(Batch):
    """Each episode plays through a Scene. `channel` and `positions_m` are those of the slot last played."""

    option_names = ("users", "active", "scene_seed")
    tracking = True

    def __init__(
        self, size: int, source: Source, settings: Tracking, movement: Movement | Floats | None = None
    ) -> None:
        links = (settings.max_steps + 1) * source.config.n_users * source.config.total_antennas
        if links > MAX_SCENE_LINKS:
            raise ValueError(f"max_steps x n_users x n_antennas must be at most {MAX_SCENE_LINKS:,}, got {links:,}")
        super().__init__(size, source, settings.max_steps)
        self.settings, self.movement = settings, movement
        self.scenes: dict[int, Scene] = {}
        self.turning = np.zeros_like(self.channel)
        self.toggled = np.zeros(size, np.bool_)

    def changed(self, source: Source, fields: Mapping[str, Any]) -> Source:
        source = super().changed(source, fields)
        if isinstance(self.movement, np.ndarray):
            checked_paths("movement", source.config, self.settings, self.movement)
        return source

    def reset_from(
        self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], options: Mapping[str, Any]
    ) -> None:
        problem, active = self.read_options(source.config, options)
        if problem is not None and isinstance(self.movement, np.ndarray):
            raise ValueError("the reset option 'users' cannot move recorded trajectories; leave it out")
        given = options.get("scene_seed")
        seed = None if given is None else _checks.whole("scene_seed", given, 0, MAX_SCENE_SEED)
        for row in rows.tolist():
            drop = problem or source.draw(rngs[row])
            scene_seed = int(rngs[row].integers(MAX_SCENE_SEED + 1)) if seed is None else seed
            self.start(row, drop, self.scene_of(drop, scene_seed), active)

    def scene_of(self, problem: Problem, seed: int) -> Scene:
        start_m = problem.positions_m
        if start_m is None:
            raise ValueError("moving users need positions, and these drops hold only channels")
        if np.any(problem.heights_m):
            raise ValueError("moving users walk on the floor, so leave out their heights")
        return make_scene(problem.config, self.settings, start_m, seed, self.movement)

    def start(self, row: int, problem: Problem, scene: Scene, active: Mask | None = None) -> None:
        """Begin one episode, by default from greedy's activation for the first estimate."""
        self.load(row, problem)
        self.scenes[row] = scene
        self.positions_m[row], self.channel[row] = scene.positions_m[0], scene.channel[0]
        if active is None:
            active = np.zeros(self.config.total_antennas, np.bool_)
            climb(scene.estimate[0], self.radio[row], active, False)
        self.begin(np.array([row]), active)
        switch_level = level(self.settings.switch_power_w / self.radio[row, BUDGET_DRAW_W], -3.0, 3.0)
        self.obs[row, self.layout.offsets[SWITCH_POWER]] = switch_level
        self.turning[row], self.toggled[row] = 0, False
        self.observe(row)

    def step(self, actions: NDArray[Any]) -> None:
        rows = np.flatnonzero(actions != SKIP)
        if (self.status[STEPS, rows] >= self.max_steps).any():
            raise ResetNeeded(f"the episode ended after {self.max_steps} slots; call reset()")
        switch_w = self.settings.switch_power_w
        for row in rows.tolist():
            scene, slot = self.scenes[row], int(self.status[STEPS, row])
            self.positions_m[row], self.channel[row] = scene.positions_m[slot], scene.channel[slot]
            _play(actions[row], self.channel[row], self.radio[row], self.active[row], switch_w, self.status, row)
            self.observe(row, advanced=True)
        self.toggled[rows] = actions[rows] < self.config.total_antennas
        self.status[TRUNCATED] = self.status[STEPS] >= self.max_steps

    def result(self, row: int, switch_w: float = 0.0) -> Result:
        return super().result(row, self.settings.switch_power_w * self.toggled[row])

    def observe(self, row: int, advanced: bool = False) -> None:
        """Write the observation for the slot that comes next."""
        slot, estimate = int(self.status[STEPS, row]), self.scenes[row].estimate
        measured = max(slot - self.settings.estimate_delay_slots, 0)
        if advanced and measured > 0:
            _average_turn(estimate[measured - 1], estimate[measured], self.turning[row])
        delay, progress = (slot - measured) / MAX_DELAY_SLOTS, slot / self.max_steps
        state = (estimate[measured], self.turning[row], self.active[row], self.radio[row])
        _show(*state, delay, progress, self.layout.offsets, self.obs[row])


@kernel
def _play(
    action: int, channel: Complexes, radio: Floats, active: Mask, switch_w: float, status: Floats, row: int
) -> None:
    sums = new_sums(radio)
    if action < len(active):
        active[action], radio = not active[action], with_switching(radio, switch_w)
    add_up(channel, active, sums)
    record(sums, radio, new_work(radio), status, row)
    status[REWARD, row] = status[VALUE, row] / radio[REWARD_UNIT]
    status[STEPS, row] += 1


@kernel
def _average_turn(before: Complexes, after: Complexes, turning: Complexes) -> None:
    for user in range(turning.shape[0]):
        for antenna in range(turning.shape[1]):
            turn = after[user, antenna] * before[user, antenna].conjugate()
            turning[user, antenna] = _KEEP * turning[user, antenna] + turn


@kernel
def _show(
    estimate: Complexes,
    turning: Complexes,
    active: Mask,
    radio: Floats,
    delay: float,
    progress: float,
    at: Ints,
    obs: Observations,
) -> None:
    n_users, n_antennas = estimate.shape
    sums = new_sums(radio)
    add_up(estimate, active, sums)
    show_channel(estimate, active, radio, at, obs)
    show_state(sums, outcome(sums, radio, new_work(radio))[3], radio, at, obs)
    for user in range(n_users):
        for antenna in range(n_antennas):
            turn = turning[user, antenna]
            step = math.atan2(turn.imag, turn.real) / math.pi if turn != 0 else 0.0
            obs[at[PHASE_STEP] + user * n_antennas + antenna] = step
    obs[at[DELAY]], obs[at[PROGRESS]] = delay, progress
