"""The dynamics of episodes with moving users."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.activation.batch import record
from pass_gym.envs.activation.layout import (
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
from pass_gym.envs.core.batch import REWARD, SKIP, STEPS, TRUNCATED, VALUE, Batch
from pass_gym.envs.core.sources import Source
from pass_gym.envs.tracking.angles import angle
from pass_gym.envs.tracking.scene import Movement, Replay, Scene, Script, Tracking, checked_paths
from pass_gym.system.activation import climb, score_against, toggle
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.channel import fill_channel, waveguide
from pass_gym.system.compiled.jit import kernel, lean
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.radio import BUDGET_DRAW_W, NEEDED, REWARD_UNIT, UNREACHABLE, fill_switching
from pass_gym.system.result import Result

MAX_SCENE_SEED = 2**32 - 1
# The share of the averaged phase step that survives a slot: a memory of about eight slots.
_KEEP = 0.875
# Slots times links in one block of a scene. The default episode fits into one.
_BLOCK_LINKS, _MOST_BLOCK_SLOTS = 40_960, 256
# The layers of `links`. Estimates that differ from the channel follow them, in a ring that spans the delay.
_NEXT, _TURNING, _RING = range(3)
_TOO_LATE = -1


def _sizes(config: Config, settings: Tracking) -> tuple[int, int]:
    """The slots in a block, and the layers of `links`."""
    fitting = max(_BLOCK_LINKS // (config.n_users * config.total_antennas), 1)
    exact = settings.estimate_noise_db is None and settings.estimate_delay_slots == 0
    ring = 0 if exact else min(settings.estimate_delay_slots, settings.max_steps) + 2
    return min(settings.max_steps + 1, fitting, _MOST_BLOCK_SLOTS), _RING + ring


def scene_bytes(config: Config, settings: Tracking) -> int:
    """About the memory that a row of a batch holds for its scene."""
    slots, layers = _sizes(config, settings)
    per_slot = settings.blockage + 16 * (settings.estimate_noise_db is not None)
    per_link = 16 * layers + slots * per_slot
    return config.n_users * (config.total_antennas * per_link + 24 * slots) + 16_000  # The rest is generators.


class TrackingBatch(Batch):
    """Each episode plays through a Script. `channel` and `positions_m` are those of the slot last played."""

    option_names = ("users", "active", "scene_seed")
    tracking = True

    def __init__(
        self, size: int, source: Source, settings: Tracking, movement: Movement | Floats | None = None
    ) -> None:
        super().__init__(size, source, settings.max_steps)
        self.settings, self.movement = settings, movement
        self.toggled = np.zeros(size, np.bool_)
        self._make_room()

    def _make_room(self) -> None:
        size, *grid = self.channel.shape
        slots, layers = _sizes(self.config, self.settings)
        self.scripts: dict[int, Script] = {}
        self._switching = np.zeros(self.radio.shape[1])
        self._randoms: dict[int, np.random.RandomState] = {}
        self._links = np.zeros((size, layers, *grid), np.complex128)
        self._guides, self._scales_m = np.zeros((size, *waveguide(self.config)[0].shape)), np.zeros((size, 2))
        # Each row's present block. Slot s is at s modulo its length. Rows in step read their points from one place.
        self._points_m = np.zeros((slots, size, grid[0], 3))
        self._clear = np.zeros((size, slots * self.settings.blockage, *grid), np.bool_)
        self._errors = np.zeros((size, slots * (self.settings.estimate_noise_db is not None), *grid), np.complex128)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "scenes" in state:  # Pickled by version 0.1, which held whole scenes.
            scenes, turning = vars(self).pop("scenes"), vars(self).pop("turning")
            self._make_room()
            for row, scene in scenes.items():
                self._follow(row, Replay(scene, self.settings, len(self._points_m)))
                for slot in range(int(self.status[STEPS, row]) + 1):
                    if slot == self.scripts[row].slot:
                        self._next_block(row)
                    _measure(row, slot, *self._scene)
            self._links[:, _TURNING] = turning
            self.observe(np.array(list(scenes), np.int64))

    def changed(self, source: Source, fields: Mapping[str, Any]) -> Source:
        source = super().changed(source, fields)
        if isinstance(self.movement, np.ndarray):
            checked_paths("movement", source.config, self.settings, self.movement)
        return source

    def reset_from(
        self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], options: Mapping[str, Any]
    ) -> None:
        problem, active = self.read_options(source.config, options) if options else (None, None)
        if problem is not None and isinstance(self.movement, np.ndarray):
            raise ValueError("the reset option 'users' cannot move recorded trajectories; leave it out")
        given = options.get("scene_seed")
        seed = None if given is None else _checks.whole("scene_seed", given, 0, MAX_SCENE_SEED)
        for index, row in enumerate(rows.tolist()):  # One by one, since rows may share a generator.
            self.draw(source, rows[index : index + 1], rngs, problem)
            self._follow(row, self._script(row, int(rngs[row].integers(MAX_SCENE_SEED + 1)) if seed is None else seed))
        self._begin(rows, active)

    def start(self, row: int, problem: Problem, seed: int, active: Mask | None = None) -> None:
        """Begin one episode with this scene seed, by default from greedy's activation for the first estimate."""
        self.load(row, problem)
        self._follow(row, self._script(row, seed))
        self._begin(np.array([row]), active)

    def _script(self, row: int, seed: int) -> Script:
        if math.isnan(self.positions_m[row, 0, 0]):
            raise ValueError("moving users need positions, and these drops hold only channels")
        start_m = np.concatenate([self.positions_m[row], self.heights_m[row, :, None]], axis=1)
        if row not in self._randoms:
            self._randoms[row] = np.random.RandomState(0)
        slots = len(self._points_m)
        return Script(self.configs[row], self.settings, start_m, seed, self.movement, slots, self._randoms[row])

    def _begin(self, rows: Ints, active: Mask | None) -> None:
        self.active[rows] = False if active is None else active
        state = (self.positions_m, self.channel, self.radio, self.active, self.toggled, self.layout.offsets, self.obs)
        arrays = (*self._scene, *state)
        _enter(rows, *arrays, self.settings.switch_power_w, active is None)
        self.begin(rows, self.active[rows])
        self.observe(rows)

    @property
    def _scene(self) -> tuple[Floats, Floats, Floats, Mask, Complexes, Complexes]:
        return self._guides, self._scales_m, self._points_m, self._clear, self._errors, self._links

    def _follow(self, row: int, script: Script) -> None:
        self.scripts[row] = script
        self._guides[row], self._scales_m[row, 0], self._scales_m[row, 1] = waveguide(self.configs[row])
        self._next_block(row)

    def _next_block(self, row: int) -> None:
        points_m, clear, errors = self.scripts[row].next_block()
        self._points_m[: len(points_m), row] = points_m
        if clear is not None:
            self._clear[row, : len(clear)] = clear
        if errors is not None:
            self._errors[row, : len(errors)] = errors

    def step(self, actions: NDArray[Any]) -> None:
        due = _count_due(actions, self.status, self.max_steps, len(self._points_m))
        if due == _TOO_LATE:
            raise ResetNeeded(f"the episode ended after {self.max_steps} slots; call reset()")
        _note_positions(actions, self.status, self._points_m, self.positions_m)
        if due:
            for row in np.flatnonzero(actions != SKIP).tolist():
                if self.status[STEPS, row] + 1 == self.scripts[row].slot:
                    self._next_block(row)
        state = (self.channel, self.radio, self.sums, self.active, self.toggled, self.status, self.layout.offsets)
        rules = (self.settings.switch_power_w, self.settings.estimate_delay_slots, self.max_steps)
        rest = (*self._scene, *state, self.obs, *rules)
        if self.threads == 1:
            _step(0, len(actions), actions, self.work, self._switching, *rest)
        else:
            self._in_threads(
                lambda start, stop: _step(start, stop, actions, self.work.copy(), self._switching.copy(), *rest)
            )

    def result(self, row: int, switch_w: float = 0.0) -> Result:
        return super().result(row, self.settings.switch_power_w * self.toggled[row])

    def scene(self, row: int) -> Scene:
        """The row's whole scene, made anew."""
        return self.scripts[row].whole()

    def observe(self, rows: Ints) -> None:
        """Write the observations for the slots that come next."""
        state = (self.radio, self.sums, self.active, self.status, self.layout.offsets, self.obs)
        _observe(rows, self.work, self._links, *state, self.settings.estimate_delay_slots, self.max_steps)


@lean
def _count_due(actions: Ints, status: Floats, max_steps: int, block_slots: int) -> int:
    """How many of the rows that move will need their next block, or _TOO_LATE if one has ended."""
    due = 0
    for row in range(len(actions)):
        if actions[row] != SKIP:
            if status[STEPS, row] >= max_steps:
                return _TOO_LATE
            due += (int(status[STEPS, row]) + 1) % block_slots == 0
    return due


@lean
def _note_positions(actions: Ints, status: Floats, points_m: Floats, positions_m: Floats) -> None:
    for row in range(len(actions)):
        for user in range(positions_m.shape[1] if actions[row] != SKIP else 0):
            point_m = points_m[int(status[STEPS, row]) % len(points_m), row, user]
            positions_m[row, user, 0], positions_m[row, user, 1] = point_m[0], point_m[1]


@lean
def _layer(links: Complexes, slot: int) -> int:
    """Where one row's estimate of a recent slot is. Without a ring, that can only be the slot that comes next."""
    return _RING + slot % (len(links) - _RING) if len(links) > _RING else _NEXT


@lean
def _measure(
    row: int,
    slot: int,
    guides: Floats,
    scales_m: Floats,
    points_m: Floats,
    clear: Mask,
    errors: Complexes,
    links: Complexes,
) -> None:
    """Work out the channel and the estimate of the slot that comes next."""
    place, channel, estimate = slot % len(points_m), links[row, _NEXT], links[row, _layer(links[row], slot)]
    fill_channel(guides[row], scales_m[row, 0], scales_m[row, 1], points_m[place, row], channel)
    for user in range(channel.shape[0]):
        for antenna in range(channel.shape[1] if clear.shape[1] else 0):
            channel[user, antenna] *= clear[row, place, user, antenna]
        for antenna in range(channel.shape[1] if links.shape[1] > _RING else 0):
            link = channel[user, antenna]
            estimate[user, antenna] = link * errors[row, place, user, antenna] if errors.shape[1] else link


@kernel
def _enter(
    rows: Ints,
    guides: Floats,
    scales_m: Floats,
    points_m: Floats,
    clear: Mask,
    errors: Complexes,
    links: Complexes,
    positions_m: Floats,
    channel: Complexes,
    radio: Floats,
    active: Mask,
    toggled: Mask,
    at: Ints,
    obs: Observations,
    switch_w: float,
    greedy: bool,
) -> None:
    """Put rows at the first slot of their scenes."""
    for row in rows:
        _measure(row, 0, guides, scales_m, points_m, clear, errors, links)
        _copy(links[row, _NEXT].reshape(-1), channel[row].reshape(-1))
        for user in range(positions_m.shape[1]):
            positions_m[row, user, 0], positions_m[row, user, 1] = points_m[0, row, user, 0], points_m[0, row, user, 1]
        links[row, _TURNING], toggled[row] = 0, False
        if greedy:
            climb(links[row, _layer(links[row], 0)], radio[row], active[row], False)
        obs[row, at[SWITCH_POWER]] = level(switch_w / radio[row, BUDGET_DRAW_W], -3.0, 3.0)


@lean
def _step(
    start: int,
    stop: int,
    actions: Ints,
    work: Floats,
    switching: Floats,
    guides: Floats,
    scales_m: Floats,
    points_m: Floats,
    clear: Mask,
    errors: Complexes,
    links: Complexes,
    channel: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    toggled: Mask,
    status: Floats,
    at: Ints,
    obs: Observations,
    switch_w: float,
    delay: int,
    max_steps: int,
) -> None:
    """Play a slot, and observe the next, in the rows from `start` up to `stop`. `switching` is scratch."""
    hold = channel.shape[2]
    for row in range(start, stop):
        action, slot = actions[row], int(status[STEPS, row]) + 1
        if action == SKIP:
            continue
        played, coming, turning = channel[row], links[row, _NEXT], links[row, _TURNING]
        _copy(coming.reshape(-1), played.reshape(-1))
        toggled[row] = action < hold
        if links.shape[1] > _RING:  # Otherwise the last observation has added up this very channel.
            _add_up(played, active[row], sums[row])
        if action < hold:
            toggle(played, active[row], sums[row], action)
            fill_switching(radio[row], switch_w, switching)
        record(sums[row], switching if action < hold else radio[row], work, status, row)
        status[REWARD, row] = status[VALUE, row] / radio[row, REWARD_UNIT]
        status[STEPS, row], status[TRUNCATED, row] = slot, slot >= max_steps
        _measure(row, slot, guides, scales_m, points_m, clear, errors, links)
        if slot > delay:
            before = links[row, _layer(links[row], slot - delay - 1)] if links.shape[1] > _RING else played
            after = links[row, _layer(links[row], slot - delay)]
            _average_turn(before.reshape(-1), after.reshape(-1), turning.reshape(-1))
        _show(links[row], slot, delay, max_steps, active[row], radio[row], sums[row], work, at, obs[row])


@lean
def _add_up(channel: Complexes, active: Mask, sums: Complexes) -> None:
    """`activation.add_up` without its branch, which a processor cannot predict across a batch of activations."""
    n_users, size = channel.shape[0], channel.shape[1] // len(sums)
    for guide in range(len(sums)):
        on, count = active[guide * size :], 0
        for antenna in range(size):
            count += on[antenna]
        sums[guide, n_users] = count
        for user in range(n_users):
            links, real, imag = channel[user, guide * size :], 0.0, 0.0
            for antenna in range(size):
                real, imag = real + on[antenna] * links[antenna].real, imag + on[antenna] * links[antenna].imag
            sums[guide, user] = complex(real, imag)


@lean
def _copy(links: Complexes, out: Complexes) -> None:
    for link in range(len(links)):
        out[link] = links[link]


@lean
def _average_turn(before: Complexes, after: Complexes, turning: Complexes) -> None:
    for link in range(len(turning)):
        turn, old = after[link] * before[link].conjugate(), turning[link]
        turning[link] = complex(_KEEP * old.real + turn.real, _KEEP * old.imag + turn.imag)


@lean
def _observe(
    rows: Ints,
    work: Floats,
    links: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    at: Ints,
    obs: Observations,
    delay: int,
    max_steps: int,
) -> None:
    for row in rows:
        slot = int(status[STEPS, row])
        _show(links[row], slot, delay, max_steps, active[row], radio[row], sums[row], work, at, obs[row])


@lean
def _show(
    links: Complexes,
    slot: int,
    delay: int,
    max_steps: int,
    active: Mask,
    radio: Floats,
    sums: Complexes,
    work: Floats,
    at: Ints,
    obs: Observations,
) -> None:
    measured = max(slot - delay, 0)
    estimate = links[_layer(links, measured)]
    _add_up(estimate, active, sums)
    show_channel(estimate, active, radio, at, obs)
    score_against(sums, radio, work, UNREACHABLE)  # Only the share of the budget needed is wanted.
    show_state(sums, work[NEEDED], radio, at, obs)
    turning, steps = links[_TURNING].reshape(-1), obs[at[PHASE_STEP] :]
    for link in range(len(turning)):
        steps[link] = angle(turning[link].real, turning[link].imag) * (1 / math.pi)
    obs[at[DELAY]], obs[at[PROGRESS]] = (slot - measured) / MAX_DELAY_SLOTS, slot / max_steps
