"""The state and dynamics of many episodes at once. A single environment is a batch of one."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.activation.batch import (
    EFFICIENCY,
    FEASIBLE,
    POWER_W,
    RATE_BPS,
    REWARD,
    SCORE,
    SKIP,
    STEPS,
    TERMINATED,
    TRUNCATED,
    VALUE,
    begin_rows,
    new_scratch,
    step_in_lanes,
)
from pass_gym.envs.activation.layout import Layout, Observations
from pass_gym.envs.core.sources import Source
from pass_gym.system.allocation import allocate, pack_radio
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.channel import checked_positions, fill_channel, room_m, waveguide
from pass_gym.system.compiled.jit import lean
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.radio import new_sums, new_work
from pass_gym.system.result import Result

__all__ = ["REWARD", "SKIP", "STEPS", "TERMINATED", "TRUNCATED"]


class Batch:
    """Episodes in which users stand still and each action toggles one antenna or holds.

    Every array has one row per episode. `config` gives the sizes, which they all share.
    """

    option_names: tuple[str, ...] = ("users", "channel", "active")
    tracking = False
    threads = 1

    def __init__(self, size: int, source: Source, max_steps: int, gain_reward: bool = False) -> None:
        self.source, self.config, self.max_steps, self.gain_reward = (source, source.config, max_steps, gain_reward)
        n_users, n_antennas = self.config.n_users, self.config.total_antennas
        self.layout = self.make_layout()
        self.configs = [self.config] * size
        """What each episode is played under."""
        self.own_sources: dict[int, Source] = {}
        """What `reconfigure` gave some rows in place of `source`."""
        self.positions_m = np.zeros((size, n_users, 2))
        """NaN where only the channel is known."""
        self.heights_m = np.zeros((size, n_users))
        self.channel = np.zeros((size, n_users, n_antennas), np.complex128)
        self.radio = np.tile(pack_radio(self.config), (size, 1))
        self.sums, self.work = np.tile(new_sums(self.radio[0]), (size, 1, 1)), new_work(self.radio[0])
        self.active = np.zeros((size, n_antennas), np.bool_)
        self.status = np.zeros((SCORE + 1, size))
        self.obs = self.layout.blank(size)
        self.everyone = np.arange(size)
        self._geometry = (room_m(self.config), *waveguide(self.config))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "link" in state:  # Pickled by version 0.1, which kept the minimum rates at the end of `link`.
            n_users, config = self.config.n_users, self.config
            self.configs = [
                config if (rates == config.min_rates_bps).all() else config.replace(min_rate_bps=rates)
                for rates in vars(self).pop("link")[:, -n_users:]
            ]
            self.sums = np.column_stack([self.sums, self.active.sum(axis=1)])[:, None].copy()
            self.own_sources, self.heights_m = {}, np.zeros((len(self.obs), n_users))
            self.status[VALUE], self._geometry = self.status[EFFICIENCY], (room_m(config), *waveguide(config))
            self.status = np.vstack([self.status, np.where(self.status[FEASIBLE], self.status[VALUE], -np.inf)])
        self.radio = np.array([pack_radio(config) for config in self.configs])  # Its addresses were another process's.
        self.work = new_work(self.radio[0])

    @classmethod
    def of(cls, problems: Sequence[Problem], repeats: int = 1) -> "Batch":
        """Episodes that end on holding, `repeats` in a row for each of some problems of one size."""
        config = problems[0].config
        batch = cls(len(problems) * repeats, Source(config), config.total_antennas, gain_reward=True)
        for index, problem in enumerate(problems):
            batch.load(slice(index * repeats, (index + 1) * repeats), problem)
        batch.begin(batch.everyone, False)
        return batch

    def make_layout(self) -> Layout:
        return Layout.for_config(self.config, self.tracking)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.last_action + 1)

    @functools.cached_property
    def last_action(self) -> int:
        """The highest action, which here is the one that holds."""
        return self.config.total_antennas

    @functools.cached_property
    def _scratch(self) -> Floats:
        return new_scratch(self.work)

    def source_of(self, row: int) -> Source:
        """What the row's next episode is drawn from."""
        return self.own_sources.get(row, self.source)

    def reconfigure(self, rows: Iterable[int], fields: Mapping[str, Any]) -> None:
        """Change Config fields for these rows' later episodes. If one row refuses, none changes."""
        changes = [(self.changed(source, fields), group) for source, group in self._by_source(rows)]
        self.own_sources |= {row: source for source, group in changes for row in group.tolist()}

    def changed(self, source: Source, fields: Mapping[str, Any]) -> Source:
        """`source` with other Config fields, if this batch can play it."""
        return source.replace(fields)

    def _by_source(self, rows: Iterable[int]) -> list[tuple[Source, Ints]]:
        groups: dict[int, list[int]] = {}
        for row in rows:
            groups.setdefault(id(self.source_of(row)), []).append(row)
        return [(self.source_of(group[0]), np.array(group)) for group in groups.values()]

    def reset(self, rows: Ints, rngs: Sequence[np.random.Generator], options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes in `rows`, each from its own entry of `rngs`."""
        for source, group in self._by_source(rows.tolist()) if self.own_sources else [(self.source, rows)]:
            self.reset_from(source, group, rngs, options or {})

    def reset_from(
        self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], options: Mapping[str, Any]
    ) -> None:
        """`reset`, for rows that share a source."""
        problem, active = self.read_options(source.config, options) if options else (None, None)
        self.draw(source, rows, rngs, problem)
        self.begin(rows, False if active is None else active)

    def read_options(self, config: Config, options: Mapping[str, Any]) -> tuple[Problem | None, Mask | None]:
        for name in options:
            _checks.choice("reset option", name, self.option_names)
        users, channel, active = (options.get(name) for name in ("users", "channel", "active"))
        if users is not None and channel is not None:
            raise ValueError("give the reset option 'users' or 'channel', not both")
        problem = None if channel is None else Problem(config, channel)
        if users is not None:
            problem = Problem.from_positions(config, checked_positions(config, users, "users"))
        return problem, None if active is None else _checks.mask("active", active, config.total_antennas)

    def draw(self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], problem: Problem | None) -> None:
        """Give `rows` this problem, or else new drops."""
        if problem is not None or source.drops is not None:
            for row in rows.tolist():
                self.load(row, problem or source.draw(rngs[row]))
            return
        config, positions_m, configs = source.config, self.positions_m, self.configs
        for row in rows.tolist():
            rngs[row].random(out=positions_m[row])
            if configs[row] is not config:
                configs[row], self.radio[row] = config, pack_radio(config)
        geometry = self._geometry if config is self.config else (room_m(config), *waveguide(config))
        _place(rows, positions_m, self.heights_m, self.channel, *geometry)

    def load(self, rows: int | slice, problem: Problem) -> None:
        """Put a drop into `rows`, without beginning an episode."""
        positions_m, config = problem.positions_m, problem.config
        self.positions_m[rows] = np.nan if positions_m is None else positions_m
        self.heights_m[rows] = 0 if positions_m is None else problem.heights_m
        self.channel[rows], self.radio[rows] = problem.channel, pack_radio(config)
        for row in self.everyone[rows].reshape(-1).tolist():
            self.configs[row] = config

    def begin(self, rows: Ints, active: Mask | bool) -> None:
        """Start episodes on the channels that `rows` hold, from this activation."""
        self.active[rows] = active
        state = (self.channel, self.radio, self.sums, self.active, self.status, self.layout.offsets, self.obs)
        begin_rows(rows, self.work, *state)

    def checked_actions(self, actions: Any) -> NDArray[Any]:
        """A new array with one valid action per episode."""
        array, last = np.asarray(actions), self.last_action
        if array.shape != self.everyone.shape or array.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {len(self.everyone)} whole numbers, got {array.dtype} of shape {array.shape}"
            )
        checked = array.astype(np.int64)
        wrong = _first_outside(checked, last)
        if wrong >= 0:
            raise ValueError(f"actions must be from 0 to {last}, got {array[wrong]} at index {wrong}")
        return checked

    def step(self, actions: NDArray[Any]) -> None:
        """Apply checked actions. An episode whose action is SKIP stays as it is."""
        state = (self.channel, self.radio, self.sums, self.active, self.status, self.layout.offsets, self.obs)
        rules = (self.max_steps, self.gain_reward)
        if self.threads == 1:
            step_in_lanes(0, len(actions), actions, self._scratch, *state, *rules)
        else:
            self._in_threads(
                lambda start, stop: step_in_lanes(start, stop, actions, self._scratch.copy(), *state, *rules)
            )

    def observations(self) -> Observations:
        """A new array of all observations."""
        if self.threads == 1:
            return self.obs.copy()
        obs = np.empty_like(self.obs)
        self._in_threads(lambda start, stop: np.copyto(obs[start:stop], self.obs[start:stop]))
        return obs

    def _in_threads(self, work: Callable[[int, int], None]) -> None:
        edges = [len(self.obs) * part // self.threads for part in range(self.threads + 1)]
        others = _pool(os.getpid(), self.threads - 1).map(work, edges[1:-1], edges[2:])
        work(edges[0], edges[1])
        list(others)

    def infos(self) -> dict[str, NDArray[Any]]:
        """New arrays of each info entry, with one row per episode."""
        return _info(self.status.copy(), self.active.copy())

    def info(self, row: int) -> dict[str, Any]:
        return _info(self.status[:, row].tolist(), self.active[row].copy())

    def action_masks(self) -> Mask:
        return np.asarray(allowed_actions(self.active))

    def problem(self, row: int) -> Problem:
        """The drop that an episode is on."""
        points_m, heights_m = self.positions_m[row], self.heights_m[row]
        points_m = np.column_stack([points_m, heights_m]) if heights_m.any() else points_m
        return Problem(self.configs[row], self.channel[row], None if np.isnan(points_m[0, 0]) else points_m)

    def result(self, row: int, switch_w: float = 0.0) -> Result:
        """The allocation that the last step reported."""
        return allocate(self.configs[row], self.channel[row], self.active[row], switch_w=switch_w)


def _info(status: Any, active: Mask) -> dict[str, Any]:
    return {
        "energy_efficiency": status[EFFICIENCY],
        "feasible": status[FEASIBLE] > 0,
        "active": active,
        "sum_rate_bps": status[RATE_BPS],
        "total_power_w": status[POWER_W],
        "value": status[VALUE],
    }


@functools.cache
def _pool(process_id: int, size: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(size)


def allowed_actions(active: Any, join: Callable[..., Any] = np.concatenate) -> Any:
    """Every action except those that leave all antennas off, shape (episodes, L + 1). For tensors, join by `cat`."""
    n_on = active.sum(1)[:, None]
    return join([~active | (n_on > 1), n_on > 0], 1)


@lean
def _first_outside(actions: Ints, highest: int) -> int:
    for index in range(actions.shape[0]):
        if not 0 <= actions[index] <= highest:
            return index
    return -1


@lean
def _place(
    rows: Ints,
    positions_m: Floats,
    heights_m: Floats,
    channel: Complexes,
    room_m: Floats,
    antennas: Floats,
    height_m: float,
    wavelength_m: float,
) -> None:
    """Turn uniform numbers into positions, and positions into channels."""
    for row in rows:
        for user in range(positions_m.shape[1]):
            heights_m[row, user] = 0
            for axis in range(2):
                positions_m[row, user, axis] = (positions_m[row, user, axis] - 0.5) * room_m[axis]
        fill_channel(antennas, height_m, wavelength_m, positions_m[row], channel[row])
