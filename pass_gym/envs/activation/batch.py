"""The dynamics of PassActivation-v0, for many episodes at once."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.activation.observation import show_channel, show_lanes, show_state, show_system
from pass_gym.envs.core.batch import Batch
from pass_gym.envs.core.episodes import Episodes, activation_in, end_step, record_score
from pass_gym.envs.core.sources import Source
from pass_gym.system.activation import score_now, toggle
from pass_gym.system.arrays import Ints, Mask, Records
from pass_gym.system.compiled import kernel, lean
from pass_gym.system.lanes import N_LANES, Lanes, allocate, load
from pass_gym.system.problem import Problem
from pass_gym.system.sums import count_on_guide

_LANES = Lanes.dtype


class ActivationBatch(Batch):
    """Episodes in which users stand still, and each action toggles one antenna or holds."""

    def __init__(self, size: int, source: Source, max_steps: int, gain_reward: bool = False) -> None:
        super().__init__(size, source, max_steps)
        self.gain_reward = gain_reward

    @classmethod
    def of(cls, problems: Sequence[Problem], repeats: int = 1) -> Self:
        """Episodes that end on holding, `repeats` in a row for each of some problems of one size."""
        config = problems[0].config
        batch = cls(len(problems) * repeats, Source(config), config.total_antennas, gain_reward=True)
        for index, problem in enumerate(problems):
            batch.load(slice(index * repeats, (index + 1) * repeats), problem)
        batch.begin(batch.everyone, False)
        return batch

    def make_layout(self) -> Any:
        return Layout.for_config(self.config)

    def make_action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.config.total_antennas + 1)

    def observe(self, rows: Ints) -> None:
        self.run(_observe, rows, self.layout.offsets)

    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        # Both give the same numbers. One episode is not worth compiling the lanes for.
        self.run(_step if len(self.obs) == 1 else _step_in_lanes, rows, actions, self.layout.offsets, self.gain_reward)

    def holds(self, actions: Ints) -> Mask:
        """Which of the actions leave the antennas as they are."""
        return np.asarray(actions == self.config.total_antennas)

    def state_keys(self, rows: Ints) -> NDArray[np.uint8]:
        """Shape (rows, bytes). Two episodes on one drop have equal keys just when they are in the same state."""
        return np.packbits(self.active[rows], axis=1)

    def copy_states(self, sources: Ints) -> None:
        """Put each episode into the state of the episode `sources[row]`, which is on the same drop."""
        self.begin(self.everyone, self.active[sources])

    def toward(self, answers: Mask) -> Mask:
        """Shape (rows, actions): the allowed toggles toward each row's answer, or holding once it is there."""
        differs = self.active != answers
        return np.asarray(np.column_stack([differs, ~differs.any(axis=1)]) & self.action_masks())


@lean
def _observe(episodes: Episodes, rows: Ints, allocations: Records, offsets: Records) -> None:
    for row in rows:
        state, obs = activation_in(episodes, row, allocations[0]), episodes.obs[row]
        show_system(state.system, offsets[0], obs)
        show_channel(state, offsets[0], obs)
        show_state(state, episodes.status[row].needed_share, offsets[0], obs)


@lean
def _step(
    episodes: Episodes, rows: Ints, allocations: Records, actions: Ints, offsets: Records, gain_reward: bool
) -> None:
    for row in rows:
        state, status, obs = activation_in(episodes, row, allocations[0]), episodes.status[row], episodes.obs[row]
        action, at, before = actions[row], offsets[0], status.value if gain_reward else 0.0
        holds = action == len(state.active)
        if not holds:
            toggle(state, action)
            record_score(status, score_now(state), state.allocation)
            obs[at.active + action] = state.active[action]
            show_state(state, status.needed_share, at, obs)
        end_step(status, (status.value - before) / state.system.reward_unit, gain_reward and holds, episodes.max_steps)


@kernel
def _step_in_lanes(
    episodes: Episodes, rows: Ints, allocations: Records, actions: Ints, offsets: Records, gain_reward: bool
) -> None:
    lanes = np.empty(1, _LANES)
    for start in range(0, len(rows), N_LANES):
        _step_block(episodes, rows[start : start + N_LANES], allocations, actions, offsets, gain_reward, lanes)


@lean
def _step_block(
    episodes: Episodes,
    rows: Ints,
    allocations: Records,
    actions: Ints,
    offsets: Records,
    gain_reward: bool,
    scratch: Records,
) -> None:
    """`_step`, with the toggles of the paper's system gathered so that they are scored side by side."""
    lanes, at, (_, n_users, hold) = scratch[0], offsets[0], episodes.channel.shape
    lanes.count = 0
    for index, row in enumerate(rows):
        state, action = activation_in(episodes, row, allocations[0]), actions[row]
        if state.system.in_lanes and action != hold and (not state.active[action] or count_on_guide(state.sums, 0) > 1):
            toggle(state, action)
            episodes.obs[row, at.active + action] = state.active[action]
            load(lanes, row, state.sums, state.system)
        else:
            _step(episodes, rows[index : index + 1], allocations, actions, offsets, gain_reward)
    if not lanes.count:
        return
    allocate(lanes, n_users)
    for lane in range(lanes.count):
        status, unit = episodes.status[lanes.row[lane]], episodes.systems[lanes.row[lane]].reward_unit
        needed, rate_bps, power_w = lanes.needed_share[lane], lanes.rate_bps[lane], lanes.power_w[lane]
        before = status.value if gain_reward else 0.0
        status.value = status.energy_efficiency = value = rate_bps / power_w if rate_bps > 0 else 0.0
        status.sum_rate_bps, status.total_power_w, status.needed_share = rate_bps, power_w, needed
        status.feasible, status.score = needed <= 1, value if needed <= 1 else -needed
        end_step(status, (value - before) / unit, False, episodes.max_steps)
    show_lanes(lanes, n_users, at, episodes.obs)
