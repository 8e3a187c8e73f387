"""The state and dynamics of many episodes at once. A single environment is a batch of one."""

import abc
import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.core import old_pickles
from pass_gym.envs.core.episodes import Episodes, Status, score_afresh
from pass_gym.envs.core.layout import uncached
from pass_gym.envs.core.sources import Source
from pass_gym.system.allocation import allocate, constants_of
from pass_gym.system.arrays import Floats, Ints, Mask, Observations, Records
from pass_gym.system.channel import antennas_of, channel_at
from pass_gym.system.compiled.calls import Repeater
from pass_gym.system.config import Config
from pass_gym.system.fading import faded
from pass_gym.system.knowledge import EXACT_KNOWLEDGE
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result
from pass_gym.system.room import checked_positions, redraw_in_boxes, room_m
from pass_gym.system.state import Constants, new_allocations
from pass_gym.system.sums import new_sums
from pass_gym.system.survey import Surveyed

_NEW_STATUS = Status.new()
Draw = Callable[[np.random.Generator], Problem]


class Marks(NamedTuple):
    """What a task adds to its picture."""

    antennas: Records | None = None
    """If they have left the Config's places."""
    came_from_m: Floats | None = None
    """(M L,): their x before the last step."""
    trails_m: Floats | None = None
    """(slots, K, 2): the users' latest places."""
    value_changes: Floats | None = None
    """(M L,): what the last trial of each antenna showed, as the observation has it. NaN if it was never tried."""


class Batch(abc.ABC):
    """A task's dynamics are four methods of its Batch. The single and vector environments are built on those.

    Every array has one row per episode, and is only ever changed in place. `config` gives the sizes that all share.
    """

    option_names: tuple[str, ...] = ("users", "channel", "active")
    """What `reset` takes."""
    settings: Any = None
    """The task's own, if it has any."""
    threads = 1
    knowledge = EXACT_KNOWLEDGE
    """How far off its channels are, if they are estimates."""

    def __init__(self, size: int, source: Source, max_steps: int) -> None:
        self.source, self.config, self.max_steps = source, source.config, max_steps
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
        self.sums = np.tile(new_sums(constants_of(self.config)), (size, 1, 1))
        self.active = np.zeros((size, n_antennas), np.bool_)
        self.status = Status.zeros(size)
        self.obs = self.layout.blank(size)
        self.everyone = np.arange(size)

    @abc.abstractmethod
    def make_layout(self) -> Any:
        """The task's BaseLayout for `config`."""

    @abc.abstractmethod
    def make_action_space(self) -> spaces.Space[Any]:
        """A Discrete, MultiBinary or Box space."""

    @abc.abstractmethod
    def observe(self, rows: Ints) -> None:
        """Write these episodes' `obs` from their present state."""

    @abc.abstractmethod
    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        """Play `actions[row]` in each of these episodes, and write their `status` and `obs`."""

    def __getstate__(self) -> dict[str, Any]:
        return uncached(self, vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(old_pickles.batch_state(state))

    @functools.cached_property
    def systems(self) -> Records:
        """`configs` as kernels take them."""
        systems = np.full(len(self.configs), constants_of(self.config), Constants.dtype)
        for row, config in enumerate(self.configs):
            if config is not self.config:
                systems[row] = constants_of(config)
        return systems

    @functools.cached_property
    def _episodes(self) -> Episodes:
        arrays = self.channel, self.active, self.sums, self.sums.copy(), self.systems, self.status, self.obs
        return Episodes(*arrays, self.max_steps)

    @functools.cached_property
    def allocations(self) -> Records:
        """One for each thread."""
        return new_allocations(self.threads)

    @functools.cached_property
    def _repeater(self) -> Repeater:
        return Repeater()

    def source_of(self, row: int) -> Source:
        """What the row's next episode is drawn from."""
        return self.own_sources.get(row, self.source)

    def reconfigure(self, rows: Iterable[int], fields: Mapping[str, Any]) -> None:
        """Change Config fields for these rows' later episodes. If one row refuses, none changes."""
        for name in fields.keys() & vars(self.settings or self.known.knowledge).keys():
            raise _checks.UnexpectedKeyword(
                f"{name} is a setting of the task, and not of the Config. Make a new environment"
            )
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
        given, active = self.read_options(source.config, options) if options else (None, None)
        self.draw(source, rows, rngs, given)
        self.begin(rows, False if active is None else active)

    def read_options(self, config: Config, options: Mapping[str, Any]) -> tuple[Draw | None, Mask | None]:
        """The drop and the activation that the options give. Each row draws its own fading for given users."""
        for name in options:
            _checks.choice("reset option", name, self.option_names)
        users, channel, active = (options.get(name) for name in ("users", "channel", "active"))
        given: Draw | None = None if channel is None else _always(Problem(config, channel, users))
        if users is not None and channel is None:
            at_users = functools.partial(Problem.from_positions, config, checked_positions(config, users, "users"))
            given = at_users if config.random_fields else _always(at_users())
        return given, None if active is None else _checks.mask("active", active, config.total_antennas)

    def draw(self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], given: Draw | None) -> None:
        """Give `rows` the given drop, or else new ones."""
        if given is not None or source.drops is not None:
            for row in rows.tolist():
                self.load(row, (given or source.draw)(rngs[row]))
            return
        config, uniform = source.config, np.empty((len(rows), *self.positions_m.shape[1:]))
        for row, own in zip(rows.tolist(), uniform, strict=True):
            rngs[row].random(out=own)
            if self.configs[row] is not config:
                self.configs[row], self.systems[row] = config, constants_of(config)
        positions_m = (uniform - 0.5) * room_m(config)
        if config.obstacles:
            for row, own in zip(rows.tolist(), positions_m, strict=True):
                redraw_in_boxes(config, own, rngs[row])
        self.positions_m[rows] = positions_m
        self.heights_m[rows], self.channel[rows] = 0, channel_at(config, positions_m, self.first_antennas(config))
        if config.random_fields:
            for row in rows.tolist():
                self.channel[row] = faded(config, self.channel[row], rngs[row])

    def load(self, rows: int | slice, problem: Problem) -> None:
        """Put a drop into `rows`, without beginning an episode."""
        positions_m, config = problem.positions_m, problem.config
        self.positions_m[rows] = np.nan if positions_m is None else positions_m
        self.heights_m[rows] = 0 if positions_m is None else problem.heights_m
        self.channel[rows], self.systems[rows] = problem.channel, constants_of(config)
        for row in self.everyone[rows].reshape(-1).tolist():
            self.configs[row] = config

    def begin(self, rows: Ints, active: Mask | bool) -> None:
        """Start episodes on the channels that `rows` hold, from this activation."""
        self.active[rows], self.status[rows] = active, _NEW_STATUS
        self.score(rows)
        self.observe(rows)

    def score(self, rows: Ints) -> None:
        """Allocate power for these episodes' `channel` and `active`, and write the outcome into `status`."""
        self.run(score_afresh, rows)

    def end_step(self, rows: Ints, terminated: bool = False) -> None:
        """Count a step whose reward is the value in `status`, for a task that steps in Python."""
        status = self.status
        status["reward"][rows] = status["value"][rows] / self.systems["reward_unit"][rows]
        status["steps"][rows] += 1
        status["terminated"][rows] = terminated
        status["truncated"][rows] = (status["steps"][rows] >= self.max_steps) & (not terminated)

    def run(self, kernel: Callable[..., None], rows: Ints, *arguments: Any, per_thread: Sequence[Any] = ()) -> None:
        """Call `kernel(episodes, rows, allocations, *arguments)`, with the rows shared among the threads.

        `per_thread` may have a tuple of scratch space for each thread, which is passed before the `arguments`.
        """
        episodes, allocations = self._episodes, self.allocations
        if self.threads == 1:
            arguments = per_thread[0] + arguments if per_thread else arguments
            return self._repeater.call(kernel, episodes, rows, allocations, *arguments)
        parts, own = np.array_split(rows, self.threads), per_thread or [()] * self.threads
        self._in_threads(lambda thread: kernel(episodes, parts[thread], allocations[thread:], *own[thread], *arguments))

    def observations(self) -> Observations:
        """A new array of all observations."""
        if self.threads == 1:
            return self.obs.copy()
        obs = np.empty_like(self.obs)
        targets, sources = np.array_split(obs, self.threads), np.array_split(self.obs, self.threads)
        self._in_threads(lambda thread: np.copyto(targets[thread], sources[thread]))
        return obs

    def _in_threads(self, work: Callable[[int], None]) -> None:
        others = _pool(os.getpid(), self.threads - 1).map(work, range(1, self.threads))
        work(0)
        list(others)

    @functools.cached_property
    def _info_arrays(self) -> dict[str, NDArray[Any]]:
        in_status = Status.dtype.names or ()
        return {key: self.status[key] if key in in_status else getattr(self, key) for key in self.layout.info_keys}

    def infos(self) -> dict[str, NDArray[Any]]:
        """New arrays of each info entry, with one row per episode."""
        return {key: array.copy() for key, array in self._info_arrays.items()}

    def info(self, row: int) -> dict[str, Any]:
        return {
            key: array[row].copy() if array.ndim > 1 else array.item(row) for key, array in self._info_arrays.items()
        }

    def action_masks(self) -> Mask:
        return np.asarray(self.layout.allowed(self.obs))

    @property
    def known(self) -> "Batch":
        """The batch whose channels a policy may know."""
        return self

    def next_positions_m(self, row: int) -> Floats:
        """Where the users are in the step that is played next."""
        return np.asarray(self.positions_m[row])

    def marks(self, row: int) -> Marks:
        return Marks()

    def first_antennas(self, config: Config) -> Records:
        """The antennas as an episode begins."""
        return antennas_of(config)

    def describe(self, row: int, as_text: bool) -> str:
        """The state of the episode's antennas, for a picture's title or `as_text` without one."""
        return f"{self.active[row].sum()} of {self.active.shape[1]} antennas on"

    def problem(self, row: int) -> Problem:
        """The drop that an episode is on."""
        points_m, heights_m = self.positions_m[row], self.heights_m[row]
        points_m = np.column_stack([points_m, heights_m]) if heights_m.any() else points_m
        known_m = None if np.isnan(points_m[0, 0]) else points_m
        problem = Problem(self.configs[row], self.channel[row], known_m, self.knowledge)
        problem.surveyed = isinstance(self.source_of(row).drops, Surveyed)
        return problem

    def result(self, row: int) -> Result:
        """The allocation that the last step reported."""
        return allocate(self.configs[row], self.channel[row], self.active[row])


def _always(problem: Problem) -> Draw:
    return lambda rng: problem


@functools.cache
def _pool(process_id: int, size: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(size)
