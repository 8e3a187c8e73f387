"""The dynamics of PassShortlist-v0, for many episodes at once."""

import functools
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.envs.activation.batch import ActivationBatch
from pass_gym.envs.core.episodes import Episodes, activation_in, end_step, record_score
from pass_gym.envs.core.sources import Source
from pass_gym.envs.shortlist.layout import HOLD, N_LISTED, ShortlistLayout
from pass_gym.envs.shortlist.observation import observe
from pass_gym.envs.shortlist.plans import Planner, begin_drop, new_planner
from pass_gym.envs.shortlist.ranking import Shortlist, rank_in_lanes
from pass_gym.system.activation import NONE, score_now, toggle
from pass_gym.system.arrays import Ints, Mask, Records
from pass_gym.system.compiled import lean


class Lists(NamedTuple):
    """A batch's `listed` and `spent`, and one thread's Shortlist."""

    listed: Ints
    spent: Ints
    shortlists: Records


class ShortlistBatch(ActivationBatch):
    """Episodes in which action 0 holds and ends the episode, and action i takes the i-th best toggle."""

    deep = False

    def __init__(self, size: int, source: Source, max_steps: int, gain_reward: bool = True) -> None:
        super().__init__(size, source, max_steps, gain_reward)
        self.listed = np.full((size, N_LISTED), NONE)
        """The antennas that actions 1 to 10 toggle, and -1 where there are fewer."""
        self.spent = np.zeros((size, 2), np.int64)
        """The evaluations that each episode's observations took, and the activations that they examined."""

    def make_layout(self) -> ShortlistLayout:
        return ShortlistLayout(deep=self.deep)

    def make_action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(N_LISTED + 1)

    def begin(self, rows: Ints, active: Mask | bool) -> None:
        self.spent[rows] = 0
        super().begin(rows, active)

    def observe(self, rows: Ints) -> None:
        self.run(_observe, rows, per_thread=self._scratch)

    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        self.run(_step, rows, actions, per_thread=self._scratch)

    def holds(self, actions: Ints) -> Mask:
        return np.asarray(actions == HOLD)

    def toward(self, answers: Mask) -> Mask:
        """A row is all False if its list has no toggle toward its answer."""
        differs = self.active != answers
        wanted = np.column_stack([~differs.any(axis=1), np.take_along_axis(differs, self.listed, axis=1)])
        return np.asarray(wanted & self.action_masks())

    @functools.cached_property
    def _scratch(self) -> list[tuple[Lists, Planner | None]]:
        planners = [new_planner(self.config, self.channel[0]) if self.deep else None for _ in range(self.threads)]
        return [(Lists(self.listed, self.spent, Shortlist.zeros(1)), planner) for planner in planners]


class DeepShortlistBatch(ShortlistBatch):
    """The same episodes, whose observations also show each candidate's plan."""

    deep = True


@lean
def _observe(episodes: Episodes, rows: Ints, allocations: Records, lists: Lists, planner: Planner | None) -> None:
    shortlist = lists.shortlists[0]
    for row in rows:
        state = activation_in(episodes, row, allocations[0])
        if planner is not None:
            begin_drop(planner, state.channel)
        shortlist.evaluations, shortlist.examined = lists.spent[row, 0], lists.spent[row, 1]
        rank_in_lanes(state, shortlist)
        observe(state, episodes.status[row].score, shortlist, planner, episodes.obs[row])
        lists.spent[row, 0], lists.spent[row, 1] = shortlist.evaluations, shortlist.examined
        for place in range(N_LISTED):
            lists.listed[row, place] = shortlist.antennas[place]


@lean
def _step(
    episodes: Episodes, rows: Ints, allocations: Records, lists: Lists, planner: Planner | None, actions: Ints
) -> None:
    for index, row in enumerate(rows):
        state, status = activation_in(episodes, row, allocations[0]), episodes.status[row]
        action, before = actions[row], status.value
        if action != HOLD and lists.listed[row, action - 1] != NONE:
            toggle(state, lists.listed[row, action - 1])
            record_score(status, score_now(state), state.allocation)
            _observe(episodes, rows[index : index + 1], allocations, lists, planner)
        end_step(status, (status.value - before) / state.system.reward_unit, action == HOLD, episodes.max_steps)
