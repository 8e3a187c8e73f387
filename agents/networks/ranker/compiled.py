"""The shortlist's network as it plays: on either kind of observation, or on a whole drop in one kernel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym.agents.networks.ranker.forward import Layers, forward, new_scratch
from pass_gym.agents.networks.ranker.rollouts import NO_NOISE, new_rollouts, roll_out
from pass_gym.agents.playing.base import RULED_OUT, Architecture, Decision, Logits, PlayingNetwork, Weights
from pass_gym.agents.playing.rollout import Found
from pass_gym.envs.activation.layout import Layout, checked_observations
from pass_gym.envs.activation.observation import seen_channel, seen_config
from pass_gym.envs.core.following import of_row
from pass_gym.envs.shortlist.layout import N_LISTED, N_UNITLESS, ShortlistLayout
from pass_gym.envs.shortlist.observation import observe
from pass_gym.envs.shortlist.plans import new_planner
from pass_gym.envs.shortlist.ranking import Shortlist, rank
from pass_gym.system.activation import score_now, set_active
from pass_gym.system.allocation import activation_of
from pass_gym.system.arrays import Floats, Observations
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

_SHORTLIST_SHAPES = [(ShortlistLayout(deep=deep).size,) for deep in (False, True)]


class Ranker(PlayingNetwork):
    """It learns on a shortlist. Given PassActivation-v0's observation, it works out that shortlist by itself."""

    layout: ShortlistLayout

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        width = architecture.width
        self.layers = Layers(
            first=self.layer("trunk.first", N_UNITLESS + len(self.layout.columns), width),
            own=self.layer("trunk.own.{}", width, width, bias=False),
            others=self.layer("trunk.others.{}", 2 * width, width),
            whole=self.layer("trunk.whole", 2 * width, width),
            hold=self.layer("actions.hold", width, 1),
            toggle=self.layer("actions.toggle", width, 1),
            masked=bool(architecture.masked),
        )

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        return 4 * N_LISTED * architecture.width * (architecture.depth + 1)

    def check_fits(self, layout: Layout) -> None:
        if layout != self.layout and (layout.tracking or not layout.size_fields):
            raise ValueError(f"this agent was trained for {self.task.about}, and can play nothing else")

    def check_plays(self, config: Config) -> None:
        """It plays every system."""

    def checked(self, observation: Any) -> Observations:
        # An altered observation of a shortlist gets the shortlist's own error message.
        shape = np.shape(observation)[-1:] if not isinstance(observation, dict | tuple) else ()
        if shape in _SHORTLIST_SHAPES and not _shows_channel(np.asarray(observation)):
            return self.layout.checked(observation)
        obs, layout = checked_observations(observation)
        self.check_fits(layout)
        return obs

    def logits(self, obs: Observations) -> Logits:
        if _shows_channel(obs):
            return np.array([self._toggle_logits(one) for one in obs])
        if obs.shape[1] != self.layout.size:
            raise ValueError("these observations are not the network's")
        logits = np.empty((len(obs), N_LISTED + 1), np.float32)
        forward(self.layers, new_scratch(self.layers), np.require(obs, np.float32, ["C", "W"]), logits)
        return logits

    def decide(self, obs: Observations, state: Any, episode_start: Any, configs: Sequence[Config] = ()) -> Decision:
        if not configs or not _shows_channel(obs):
            return self.logits(obs), state
        return np.array([self._toggle_logits(one, of_row(configs, row)) for row, one in enumerate(obs)]), state

    def _toggle_logits(self, obs: Observations, played: Config | None = None) -> Logits:
        """PassActivation-v0's logits, one per antenna and then holding's. Toggles that are not listed are ruled out."""
        layout = Layout.of(obs)
        seen = layout.split(obs)
        sizes = {"n_antennas": layout.n_antennas // layout.n_waveguides, "n_waveguides": layout.n_waveguides}
        # The observation shows all that matters but the objective and the access, which by default are as in training.
        config = played or self.config.replace(n_users=layout.n_users, min_rate_bps=0, antenna_x_m=None, **sizes)
        if (made_for := Layout.for_config(config)) != layout:
            raise ValueError(f"this policy was made for {made_for}, and the observation has {layout}")
        config = seen_config(seen, config)
        state, shortlist = activation_of(config, seen_channel(seen, config)), Shortlist.new()
        planner, listed_obs = new_planner(config, state.channel) if self.layout.deep else None, self.layout.blank(1)
        set_active(state, seen["active"] > 0)
        rank(state, shortlist)
        observe(state, score_now(state), shortlist, planner, listed_obs[0])
        own, listed = self.logits(listed_obs)[0], shortlist.antennas
        logits = np.full(config.total_antennas + 1, 2 * RULED_OUT, np.float32)
        logits[listed[listed >= 0]], logits[-1] = own[1:][listed >= 0], own[0]
        return logits

    def search(self, problems: Sequence[Problem], noise: Floats, rng: Any) -> list[Found]:
        return [self._best_rollout(problem, noise, rng) for problem in problems]

    def _best_rollout(self, problem: Problem, noise: Floats, rng: Any) -> Found:
        max_steps, ends, evaluations, examined = problem.config.total_antennas, [], 0, 0
        for temperature in noise.tolist():
            rollouts = new_rollouts(problem, self.layers, self.layout)
            gumbel = temperature * rng.gumbel(size=(max_steps, N_LISTED + 1)) if temperature else NO_NOISE
            ends.append((roll_out(rollouts, -math.inf, gumbel, max_steps)[0], rollouts.state.active))
            evaluations += rollouts.shortlists["evaluations"].item()
            examined += rollouts.shortlists["examined"].item()
        return Found(max(ends, key=lambda end: end[0])[1], evaluations, examined)


def _shows_channel(obs: Observations) -> bool:
    """Whether these are PassActivation-v0's observations, whose last entries give their own size."""
    try:
        Layout.of(obs)
    except ValueError:
        return False
    return True
