"""The dynamics of PassProbing-v1, for many episodes at once."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.envs.core.batch import Batch, Draw, Marks
from pass_gym.envs.core.episodes import Episodes, Status, activation_in, end_step, record_score
from pass_gym.envs.core.sources import Source
from pass_gym.envs.probing.layout import SLOTS_UNIT, ProbingLayout
from pass_gym.envs.probing.log import Earlier, Report, log_toggle, pass_slot, show_report
from pass_gym.envs.probing.settings import Probing
from pass_gym.system.activation import NONE, score_now, score_sums, toggle
from pass_gym.system.arrays import Floats, Ints, Mask, Records
from pass_gym.system.channel import unit_amplitude
from pass_gym.system.compiled import lean
from pass_gym.system.objectives import EXACT
from pass_gym.system.problem import Problem
from pass_gym.system.sums import N_ON


class Logs(NamedTuple):
    """Each array but `offsets` has one row per episode."""

    reported: Records
    """The Status that follows from noisy reports."""
    errors: Floats
    """(rows, slots, K): each reported amplitude over the true one. Without noise it has no slots."""
    earlier: Records
    then: Mask
    offsets: Records
    terminates: bool


class ProbingBatch(Batch):
    """Episodes in which each action toggles one antenna or holds, and the observation is a log of the reports."""

    terminates = False
    """Whether the last slot terminates an episode, and does not truncate it."""

    def __init__(self, size: int, source: Source, settings: Probing) -> None:
        super().__init__(size, source, settings.max_steps)
        n_slots, (n_users, n_antennas) = self.max_steps + 1 if settings.report_noise_db else 0, self.channel.shape[1:]
        self.settings, self._errors = settings, np.ones((size, n_slots, n_users))
        self.reported = Status.zeros(size) if n_slots else self.status
        self._earlier, self._then = Earlier.zeros(size), np.zeros((size, n_antennas, n_antennas), np.bool_)

    @classmethod
    def of(cls, problems: Sequence[Problem], settings: Probing, rng: np.random.Generator) -> Self:
        """A fresh episode on each of some problems of one size."""
        batch, remaining = cls(len(problems), Source(problems[0].config), settings), iter(problems)
        batch.draw(batch.source, batch.everyone, [rng] * len(problems), lambda _: next(remaining))
        batch.begin(batch.everyone, False)
        return batch

    @functools.cached_property
    def _logs(self) -> Logs:
        return Logs(self.reported, self._errors, self._earlier, self._then, self.layout.offsets, self.terminates)

    def make_layout(self) -> Any:
        return ProbingLayout.for_config(self.config)

    def make_action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.config.total_antennas + 1)

    def draw(self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], given: Draw | None) -> None:
        super().draw(source, rows, rngs, given)
        if self._errors.size:
            for row in rows.tolist():
                self._errors[row] = 10 ** (
                    rngs[row].normal(0, self.settings.report_noise_db, self._errors.shape[1:]) / 20
                )

    def observe(self, rows: Ints) -> None:
        self._earlier["unit_amplitude"][rows] = [unit_amplitude(self.configs[row]) for row in rows.tolist()]
        self.run(_begin, rows, self._logs)

    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        self.run(_step, rows, actions, self._logs)

    def marks(self, row: int) -> Marks:
        seen = self.layout.split(self.obs[row])
        return Marks(value_changes=np.where((seen["tried"] > 0) | self.active[row], seen["value_change"], np.nan))


class TerminatingBatch(ProbingBatch):
    terminates = True


@lean
def _begin(episodes: Episodes, rows: Ints, allocations: Records, logs: Logs) -> None:
    for row in rows:
        obs, earlier, at = episodes.obs[row], logs.earlier[row], logs.offsets[0]
        for entry in range(at.n_waveguides):
            obs[entry] = 0
        for antenna in range(episodes.active.shape[1]):
            obs[at.active + antenna] = episodes.active[row, antenna]
        earlier.last_value, earlier.best_score, obs[at.least_shortfall] = 0.0, -math.inf, 1
        _report(episodes, row, allocations, NONE, logs)


@lean
def _step(episodes: Episodes, rows: Ints, allocations: Records, actions: Ints, logs: Logs) -> None:
    for row in rows:
        state, status = activation_in(episodes, row, allocations[0]), episodes.status[row]
        toggled = NONE if actions[row] == len(state.active) else actions[row]
        if toggled != NONE:
            toggle(state, toggled)
            record_score(status, score_now(state), state.allocation)
        terminated = logs.terminates and status.steps + 1 >= episodes.max_steps
        end_step(status, status.value / state.system.reward_unit, terminated, episodes.max_steps)
        pass_slot(len(state.active), logs.offsets[0], episodes.obs[row])
        _report(episodes, row, allocations, toggled, logs)


@lean
def _report(episodes: Episodes, row: int, allocations: Records, toggled: int, logs: Logs) -> None:
    """Let the users report this slot's gains, and log them."""
    state, slot = activation_in(episodes, row, allocations[0]), episodes.status[row].steps
    obs, at, sums = episodes.obs[row], logs.offsets[0], state.sums
    if logs.errors.shape[1]:
        # The score is worked out again from the reports, since the true one would show their errors.
        sums, errors = state.trial_sums, logs.errors[row, slot % logs.errors.shape[1]]
        for guide in range(len(sums)):
            sums[guide, N_ON] = state.sums[guide, N_ON]
            for user in range(len(errors)):
                sums[guide, user] = state.sums[guide, user] * errors[user]
        record_score(logs.reported[row], score_sums(sums, state.system, state.allocation, EXACT), state.allocation)
    report = Report(sums, logs.reported[row], state.system, state.active)
    if toggled != NONE:
        log_toggle(report, toggled, logs.earlier[row], logs.then[row], at, obs)
    show_report(report, logs.earlier[row], at, obs)
    obs[at.slots_played], obs[at.slots_left] = slot / SLOTS_UNIT, max(episodes.max_steps - slot, 0) / SLOTS_UNIT
