"""The state and dynamics of many episodes at once. A single environment is a batch of one."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.observation import Layout, Observations, show_channel, show_link, show_state
from pass_gym.envs.sources import Source
from pass_gym.system.activation import Complexes, Mask, add_up, fill_gains, toggle
from pass_gym.system.allocation import TARGETS, Floats, allocate, pack_link
from pass_gym.system.channel import checked_positions, fill_channel, room_m, waveguide
from pass_gym.system.jit import kernel
from pass_gym.system.problem import Problem

Ints = NDArray[np.int64]

# Rows of `status`, which has one column per episode.
REWARD, EFFICIENCY, RATE_BPS, POWER_W, FEASIBLE, TERMINATED, TRUNCATED, N_ON, STEPS = range(9)
GBIT = 1e9
SKIP = -1


class Batch:
    """Episodes in which users stand still and each action toggles one antenna or holds."""

    option_names: tuple[str, ...] = ("users", "channel", "active")
    tracking = False
    threads = 1

    def __init__(self, size: int, source: Source, max_steps: int, gain_reward: bool = False) -> None:
        self.source, self.config, self.max_steps, self.gain_reward = (source, source.config, max_steps, gain_reward)
        n_users, n_antennas = self.config.n_users, self.config.n_antennas
        self.layout = Layout(n_users, n_antennas, self.tracking)
        self.positions_m = np.zeros((size, n_users, 2))
        """NaN where only the channel is known."""
        self.channel = np.zeros((size, n_users, n_antennas), np.complex128)
        self.link = np.tile(pack_link(self.config), (size, 1))
        self.sums = np.zeros((size, n_users), np.complex128)
        self.active = np.zeros((size, n_antennas), np.bool_)
        self.status = np.zeros((STEPS + 1, size))
        self.obs = np.zeros((size, self.layout.size), np.float32)
        self.everyone = np.arange(size)
        self._geometry = (room_m(self.config), *waveguide(self.config))

    @classmethod
    def of(cls, problems: Sequence[Problem], repeats: int = 1) -> "Batch":
        """Episodes that end on holding, `repeats` in a row for each of some problems of one size."""
        config = problems[0].config
        batch = cls(len(problems) * repeats, Source(config), config.n_antennas, gain_reward=True)
        for index, problem in enumerate(problems):
            batch.load(slice(index * repeats, (index + 1) * repeats), problem)
        batch.begin(batch.everyone, False)
        return batch

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.config.n_antennas + 1)

    def reset(self, rows: Ints, rngs: Sequence[np.random.Generator], options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes in `rows`, each from its own entry of `rngs`."""
        problem, active = self.read_options(options) if options else (None, None)
        self.draw(rows, rngs, problem)
        self.begin(rows, False if active is None else active)

    def read_options(self, options: Mapping[str, Any]) -> tuple[Problem | None, Mask | None]:
        for name in options:
            _checks.choice("reset option", name, self.option_names)
        users, channel, active = (options.get(name) for name in ("users", "channel", "active"))
        if users is not None and channel is not None:
            raise ValueError("give the reset option 'users' or 'channel', not both")
        problem = None if channel is None else Problem(self.config, channel)
        if users is not None:
            problem = Problem.from_positions(self.config, checked_positions(self.config, users, "users"))
        return problem, None if active is None else _checks.mask("active", active, self.config.n_antennas)

    def draw(self, rows: Ints, rngs: Sequence[np.random.Generator], problem: Problem | None) -> None:
        if problem is None and self.source.drops is None:
            for row in rows.tolist():
                rngs[row].random(out=self.positions_m[row])
            _place(rows, self.positions_m, self.channel, *self._geometry)
        else:
            for row in rows.tolist():
                self.load(row, problem or self.source.draw(rngs[row]))

    def load(self, rows: int | slice, problem: Problem) -> None:
        positions_m = problem.positions_m
        self.positions_m[rows] = np.nan if positions_m is None else positions_m
        self.channel[rows], self.link[rows] = problem.channel, pack_link(problem.config)

    def begin(self, rows: Ints, active: Mask | bool) -> None:
        """Start episodes on the channels that `rows` hold, from this activation."""
        self.active[rows] = active
        _begin(rows, self.channel, self.link, self.sums, self.active, self.status, self.obs)

    def checked_actions(self, actions: Any) -> NDArray[Any]:
        """A new array with one valid action per episode."""
        array, hold = np.asarray(actions), self.config.n_antennas
        if array.shape != self.everyone.shape or array.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {len(self.everyone)} whole numbers, got {array.dtype} of shape {array.shape}"
            )
        checked = array.astype(np.int64)
        wrong = _first_outside(checked, hold)
        if wrong >= 0:
            raise ValueError(f"actions must be from 0 to {hold} (hold), got {array[wrong]} at index {wrong}")
        return checked

    def step(self, actions: NDArray[Any]) -> None:
        """Apply checked actions. An episode whose action is SKIP stays as it is."""
        state = (self.channel, self.link, self.sums, self.active, self.status, self.obs)
        if self.threads == 1:
            _step(0, len(actions), actions, *state, self.max_steps, self.gain_reward)
        else:
            self._in_threads(lambda start, stop: _step(start, stop, actions, *state, self.max_steps, self.gain_reward))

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
        """New arrays of each info entry."""
        values = self.status[EFFICIENCY : POWER_W + 1].copy()
        return {
            "energy_efficiency": values[0],
            "feasible": self.status[FEASIBLE] > 0,
            "active": self.active.copy(),
            "sum_rate_bps": values[1],
            "total_power_w": values[2],
        }

    def info(self, row: int) -> dict[str, Any]:
        values = self.status[:, row].tolist()
        return {
            "energy_efficiency": values[EFFICIENCY],
            "feasible": values[FEASIBLE] > 0,
            "active": self.active[row].copy(),
            "sum_rate_bps": values[RATE_BPS],
            "total_power_w": values[POWER_W],
        }

    def action_masks(self) -> Mask:
        return allowed_actions(self.active)

    def problem(self, row: int) -> Problem:
        """The drop that an episode is on."""
        config, rates_bps = self.config, self.link[row, TARGETS + self.config.n_users :]
        if (rates_bps != config.min_rates_bps).any():
            config = config.replace(min_rate_bps=rates_bps)
        problem = Problem(config, self.channel[row])
        if not np.isnan(self.positions_m[row, 0, 0]):
            problem._positions_m = self.positions_m[row].copy()
        return problem

    def played_problem(self, row: int) -> Problem:
        """The problem whose EE the last step reported."""
        return self.problem(row)


@functools.cache
def _pool(process_id: int, size: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(size)


def allowed_actions(active: Mask) -> Mask:
    """Every action except those that leave all antennas off, shape (episodes, L + 1)."""
    n_on = active.sum(axis=1, keepdims=True)
    return np.concatenate([~active | (n_on > 1), n_on > 0], axis=1)


@kernel
def _first_outside(actions: Ints, highest: int) -> int:
    for index in range(actions.shape[0]):
        if not 0 <= actions[index] <= highest:
            return index
    return -1


@kernel
def _place(
    rows: Ints,
    positions_m: Floats,
    channel: Complexes,
    room_m: Floats,
    antennas: Floats,
    height_m: float,
    wavelength_m: float,
) -> None:
    """Turn uniform numbers into positions, and positions into channels."""
    for row in rows:
        for user in range(positions_m.shape[1]):
            for axis in range(2):
                positions_m[row, user, axis] = (positions_m[row, user, axis] - 0.5) * room_m[axis]
        fill_channel(antennas, height_m, wavelength_m, positions_m[row], channel[row])


@kernel
def record(gains: Floats, n_on: int, link: Floats, status: Floats, row: int) -> float:
    """Allocate power and write the outcome into `status`. Returns the share of the budget needed."""
    rate_bps, power_w, _, needed = allocate(gains, n_on, link)
    status[EFFICIENCY, row] = rate_bps / power_w if rate_bps > 0 else 0.0
    status[RATE_BPS, row], status[POWER_W, row] = rate_bps, power_w
    status[FEASIBLE, row], status[N_ON, row] = needed <= 1, n_on
    return needed


@kernel
def _begin(
    rows: Ints, channel: Complexes, link: Floats, sums: Complexes, active: Mask, status: Floats, obs: Observations
) -> None:
    _, n_users, n_antennas = channel.shape
    gains = np.empty(n_users)
    for row in rows:
        for entry in range(status.shape[0]):
            status[entry, row] = 0
        n_on = add_up(channel[row], active[row], sums[row])
        fill_gains(sums[row], gains)
        needed = record(gains, n_on, link[row], status, row)
        show_link(n_users, n_antennas, link[row], obs[row])
        show_channel(channel[row], active[row], link[row], obs[row])
        show_state(gains, n_antennas, n_on, needed, link[row], obs[row])


@kernel
def _step(
    start: int,
    stop: int,
    actions: Ints,
    channel: Complexes,
    link: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    obs: Observations,
    max_steps: int,
    gain_reward: bool,
) -> None:
    _, n_users, n_antennas = channel.shape
    gains = np.empty(n_users)
    for row in range(start, stop):
        action, before = actions[row], status[EFFICIENCY, row]
        if action == SKIP:
            continue
        if action < n_antennas:
            n_on = toggle(channel[row], active[row], sums[row], int(status[N_ON, row]), action)
            obs[row, 2 * n_users * n_antennas + action] = active[row, action]
            fill_gains(sums[row], gains)
            needed = record(gains, n_on, link[row], status, row)
            show_state(gains, n_antennas, n_on, needed, link[row], obs[row])
        terminated = gain_reward and action == n_antennas
        status[REWARD, row] = (status[EFFICIENCY, row] - (before if gain_reward else 0.0)) / GBIT
        status[STEPS, row] += 1
        status[TERMINATED, row] = terminated
        status[TRUNCATED, row] = status[STEPS, row] >= max_steps and not terminated
