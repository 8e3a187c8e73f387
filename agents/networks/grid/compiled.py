"""The shared-weight network as it plays: on observations, or on a whole drop in one kernel."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym.agents.networks.grid.compiled_features import HARMONICS, feature_counts, load_channel, sees_shadows
from pass_gym.agents.networks.grid.forward import Layers, Scratch, forward, scratch_for
from pass_gym.agents.networks.layers import Matrix, as_layer
from pass_gym.agents.playing.base import Architecture, Logits, PlayingNetwork, Weights
from pass_gym.agents.playing.rollout import Found, leave_cycle
from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.activation.observation import show_channel, show_state, show_system
from pass_gym.system.activation import Activation, score_now, toggle
from pass_gym.system.allocation import activation_of
from pass_gym.system.arrays import Floats, Ints, Observations
from pass_gym.system.compiled import check_signals, lean
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.sums import count_on


class Grid(PlayingNetwork):
    """No weight depends on K or L."""

    examines_every_toggle = True

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        self.sees_shadows = sees_shadows(weights["trunk.cell.weight"], architecture.tracking)
        width, (per_cell, per_user) = architecture.width, feature_counts(architecture.tracking, self.sees_shadows)
        by_wave = [self.weight(f"trunk.blocks.{i}.by_wave", HARMONICS, width, width) for i in range(architecture.depth)]
        self.layers = Layers(
            user=self.layer("trunk.user", per_user, width),
            cell=self.layer("trunk.cell", per_cell, width, bias=False),
            summary=self.layer("trunk.blocks.{}.user.0", (2 + HARMONICS) * width, width),
            by_user=self.layer("trunk.blocks.{}.by_user", 3 * width, width),
            by_antenna=self.layer("trunk.blocks.{}.by_antenna", width, width, bias=False),
            by_wave=as_layer(np.stack(by_wave).swapaxes(-1, -2)),
            own=self.layer("trunk.blocks.{}.own", width, width, bias=False),
            attention=self.layer("trunk.attention", width, 1, bias=False),
            antenna_in=self.layer("trunk.antenna.0", 2 * width, 2 * width),
            antenna_out=self.layer("trunk.antenna.2", 2 * width, width),
            whole_in=self.layer("trunk.whole.0", 4 * width, 2 * width),
            whole_out=self.layer("trunk.whole.2", 2 * width, width),
            toggle=self.layer("actions.toggle", width, 1),
            hold=self.layer("actions.hold", width, 1),
        )

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        per_cell = 60 + architecture.width * (5 + 2 * architecture.depth)
        return (config.n_users * per_cell + 10 * architecture.width) * config.total_antennas

    def logits(self, obs: Observations) -> Logits:
        layout = Layout.of(obs)
        logits, scratch = np.empty((len(obs), layout.n_antennas + 1), np.float32), self._scratch(layout)
        _fill_logits(self.layers, scratch, np.require(obs, np.float32, ["C", "W"]), logits)
        return self.masked(logits, obs)

    def search(self, problems: Sequence[Problem], noise: Floats, rng: Any) -> list[Found]:
        if len(noise) > 1:  # Sampled rollouts share most of their states, and a batch passes each state once.
            return super().search(problems, noise, rng)
        layout, found = Layout.for_config(problems[0].config), []
        scratch, masked = self._scratch(layout), self.architecture.masked
        toggled, scores = np.empty(layout.n_antennas, np.int64), np.empty(layout.n_antennas)
        for problem in problems:
            state = activation_of(problem.config, problem.channel)
            n_toggles, n_passes = _roll_out(self.layers, scratch, state, masked, toggled, scores)
            found.append(Found(state.active, n_toggles, n_passes * layout.n_antennas))
        return found

    def _scratch(self, layout: Layout) -> Scratch:
        return scratch_for(layout, self.architecture.width, self.sees_shadows, threading.get_ident())


@lean
def _fill_logits(net: Layers, scratch: Scratch, obs: Observations, logits: Matrix) -> None:
    for row in range(len(obs)):
        check_signals()
        load_channel(obs[row], scratch.features)
        forward(net, scratch, obs[row], logits[row])


@lean
def _roll_out(
    net: Layers, scratch: Scratch, state: Activation, masked: bool, toggled: Ints, scores: Floats
) -> tuple[int, int]:
    """One deterministic episode, which leaves its end in `state.active`. Returns its toggles and forward passes."""
    obs, logits, at, hold = scratch.obs, scratch.logits, scratch.features.offsets[0], len(state.active)
    show_system(state.system, at, obs)
    show_channel(state, at, obs)
    load_channel(obs, scratch.features)
    for step in range(hold):
        check_signals()
        scores[step] = score_now(state)
        show_state(state, state.allocation.needed_share, at, obs)
        forward(net, scratch, obs, logits)
        n_on, action, highest = count_on(state.sums), 0, -math.inf
        for other in range(hold + 1):
            leaves_all_off = n_on == 0 if other == hold else n_on == 1 and state.active[other]
            if logits[other] > highest and not (masked and leaves_all_off):
                action, highest = other, logits[other]
        if action == hold:
            return step, step + 1
        toggle(state, action)
        toggled[step], obs[at.active + action] = action, state.active[action]
        if leave_cycle(toggled[: step + 1], scores, state.active):
            return step + 1, step + 1
    return hold, hold
