"""The dynamics of PassShortlist-v0, for many episodes at once."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from pass_gym.envs.activation.batch import record
from pass_gym.envs.activation.layout import Observations
from pass_gym.envs.core.batch import REWARD, SCORE, SKIP, STEPS, TERMINATED, TRUNCATED, VALUE, Batch
from pass_gym.envs.core.sources import Source
from pass_gym.envs.shortlist.layout import HOLD, N_LISTED, PLAIN_SIZE, ShortlistLayout
from pass_gym.envs.shortlist.plans import CANDIDATES, EVALUATIONS, Plans, begin_drop, describe_plans, new_plans
from pass_gym.envs.shortlist.ranking import LOOK_AHEADS, Shortlist, describe, new_shortlist, rank
from pass_gym.system.activation import add_up, toggle
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import kernel, lean
from pass_gym.system.radio import REWARD_UNIT, new_work

# Scores that the plans remember: a few times what one observation computes.
_SLOTS = 2048


class ShortlistBatch(Batch):
    """Episodes in which action 0 holds and ends the episode, and action i takes the i-th best toggle."""

    deep = False
    last_action = N_LISTED
    layout: ShortlistLayout

    def __init__(self, size: int, source: Source, max_steps: int, gain_reward: bool = True) -> None:
        super().__init__(size, source, max_steps, gain_reward)
        self.listed = np.full((size, N_LISTED), -1)
        """The antennas that actions 1 to 10 toggle, and -1 where there are fewer."""
        self.spent = np.zeros((size, 2), np.int64)
        """The evaluations that each episode's observations took, and the activations that they examined."""

    def make_layout(self) -> ShortlistLayout:
        return ShortlistLayout(deep=self.deep)

    def begin(self, rows: Ints, active: Mask | bool) -> None:
        self.active[rows] = active
        _begin(rows, *self._state())

    def step(self, actions: NDArray[Any]) -> None:
        if self.threads == 1:
            _step(0, len(actions), actions, self.max_steps, *self._state())
        else:
            self._in_threads(lambda start, stop: _step(start, stop, actions, self.max_steps, *self._state()))

    def action_masks(self) -> Mask:
        return np.asarray(self.layout.allowed(self.obs))

    def _state(self) -> tuple[Any, ...]:
        return self.channel, self.radio, self.sums, self.active, self.status, self.listed, self.spent, self.obs


class DeepShortlistBatch(ShortlistBatch):
    """The same episodes, whose observations also show each candidate's plan."""

    deep = True


class Observer(NamedTuple):
    """The scratch space of `observe`. `plans.spent` counts its work."""

    work: Floats
    shortlist: Shortlist
    plans: Plans


@register_jitable
def new_observer(channel: Complexes, sums: Complexes, radio: Floats, size: int, slots: int) -> Observer:
    """For observations of `size` entries. If those are deep, each new drop needs `begin_drop`."""
    n_users, n_antennas = channel.shape
    deep = size > PLAIN_SIZE
    plans = new_plans(n_users, n_antennas if deep else 0, len(sums), slots if deep else 0)
    return Observer(new_work(radio), new_shortlist(n_users, n_antennas), plans)


@lean
def observe(
    channel: Complexes, active: Mask, sums: Complexes, radio: Floats, now: float, observer: Observer, obs: Observations
) -> None:
    """Rank the toggles of an activation whose score is `now`, and write its observation, plain or deep by its size."""
    work, shortlist, plans = observer
    rank(channel, active, sums, radio, work, shortlist)
    describe(channel, active, sums, radio, now, shortlist, obs)
    plans.spent[EVALUATIONS] += len(active)
    plans.spent[CANDIDATES] += len(active) + LOOK_AHEADS * min(N_LISTED, len(active))
    if len(obs) > PLAIN_SIZE:
        describe_plans(channel, active, sums, radio, work, now, shortlist, plans, obs)


@lean
def _refresh(
    row: int,
    observer: Observer,
    channel: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    listed: Ints,
    spent: Ints,
    obs: Observations,
) -> None:
    """Bring one episode's outcome, shortlist and observation up to its activation."""
    record(sums[row], radio[row], observer.work, status, row)
    if obs.shape[1] > PLAIN_SIZE:
        begin_drop(channel[row], observer.plans)
    observe(channel[row], active[row], sums[row], radio[row], status[SCORE, row], observer, obs[row])
    for place in range(N_LISTED):
        listed[row, place] = observer.shortlist.antennas[place]
    for entry in (EVALUATIONS, CANDIDATES):
        spent[row, entry] += observer.plans.spent[entry]
        observer.plans.spent[entry] = 0


@kernel
def _begin(
    rows: Ints,
    channel: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    listed: Ints,
    spent: Ints,
    obs: Observations,
) -> None:
    observer = new_observer(channel[0], sums[0], radio[0], obs.shape[1], _SLOTS)
    for row in rows:
        for entry in range(len(status)):
            status[entry, row] = 0
        spent[row, EVALUATIONS], spent[row, CANDIDATES] = 0, 0
        add_up(channel[row], active[row], sums[row])
        _refresh(row, observer, channel, radio, sums, active, status, listed, spent, obs)


@kernel
def _step(
    start: int,
    stop: int,
    actions: Ints,
    max_steps: int,
    channel: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    listed: Ints,
    spent: Ints,
    obs: Observations,
) -> None:
    observer = new_observer(channel[0], sums[0], radio[0], obs.shape[1], _SLOTS)
    for row in range(start, stop):
        action, before = actions[row], status[VALUE, row]
        if action == SKIP:
            continue
        if action != HOLD and listed[row, action - 1] >= 0:
            toggle(channel[row], active[row], sums[row], listed[row, action - 1])
            _refresh(row, observer, channel, radio, sums, active, status, listed, spent, obs)
        status[REWARD, row] = (status[VALUE, row] - before) / radio[row, REWARD_UNIT]
        status[STEPS, row] += 1
        status[TERMINATED, row] = action == HOLD
        status[TRUNCATED, row] = status[STEPS, row] >= max_steps and action != HOLD
