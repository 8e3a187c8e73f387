"""The shortlist's network as it plays: on either kind of observation, or on a whole drop in one kernel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.agents.networks import layers
from pass_gym.agents.networks.ranker import search as ranker_kernels
from pass_gym.agents.playing.base import RULED_OUT, Architecture, CompiledNetwork, Logits, Weights
from pass_gym.agents.playing.rollout import Found
from pass_gym.envs.activation.layout import Layout, Observations, checked_observations, seen_channel, seen_config
from pass_gym.envs.core.following import of_row
from pass_gym.envs.shortlist.batch import ShortlistBatch
from pass_gym.envs.shortlist.layout import N_LISTED, UNITLESS, ShortlistLayout
from pass_gym.system.allocation import pack_radio
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

_NO_NOISE = np.zeros((0, N_LISTED + 1))


class Ranker(CompiledNetwork):
    """It learns on a shortlist. Given PassActivation-v0's observation, it works out that shortlist by itself."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        self._layout: ShortlistLayout = architecture.layout
        width, n_inputs = architecture.width, UNITLESS + len(self._layout.columns)

        def joining(name: str, runs: int) -> Any:
            return layers.widened(self.weight(f"{name}.weight", width, runs * width), width, [1])

        packed: list[Any] = [
            (self.weight("trunk.first.weight", width, n_inputs), self.weight("trunk.first.bias", width))
        ]
        for name in (*(f"trunk.others.{index}" for index in range(architecture.depth)), "trunk.whole"):
            packed.append((joining(name, 2), self.weight(f"{name}.bias", width)))
            if name != "trunk.whole":
                packed.append((joining(name.replace("others", "own"), 1), None))
        for name in ("actions.hold", "actions.toggle"):
            packed.append(layers.single(self.weight(f"{name}.weight", 1, width), self.weight(f"{name}.bias", 1)))
        values, places = layers.pack(packed)
        self.arguments = (values, places, self._layout.size, architecture.masked)
        """The network, as the kernels take it."""

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        return 4 * N_LISTED * architecture.width * (architecture.depth + 1)

    def check_fits(self, layout: Layout) -> None:
        if layout != self._layout and (isinstance(layout, ShortlistLayout) or layout.tracking):
            raise ValueError(f"this agent was trained for {self.task.about}, and can play nothing else")

    def check_plays(self, config: Config) -> None:
        """It plays every system."""

    def checked(self, observation: Any) -> Observations:
        # Whoever holds a shortlist's observation is told what is wrong with it as such.
        size = np.shape(observation)[-1:] if not isinstance(observation, dict | tuple) else ()
        listed = size in [(ShortlistLayout(deep=deep).size,) for deep in (False, True)]
        if listed and not _is_raw(np.asarray(observation)):
            return self._layout.checked(observation)
        obs, layout = checked_observations(observation)
        self.check_fits(layout)
        return obs

    def logits(self, obs: Observations) -> Logits:
        if _is_raw(obs):
            return np.array([self._toggle_logits(one) for one in obs])
        logits = np.empty((len(obs), N_LISTED + 1), np.float32)
        ranker_kernels.fill_logits(np.require(obs, np.float32, ["C", "W"]), *self.arguments, logits)
        return logits

    def decide_under(
        self, configs: Sequence[Config], obs: Observations, state: Any, episode_start: Any
    ) -> tuple[Logits, Any]:
        if not configs or not _is_raw(obs):
            return self.decide(obs, state, episode_start)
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
        batch = self.task.episodes([Problem(config, seen_channel(seen, config))])
        assert isinstance(batch, ShortlistBatch)
        batch.begin(batch.everyone, seen["active"] > 0)
        own, listed = self.logits(batch.obs)[0], batch.listed[0]
        logits = np.full(config.total_antennas + 1, 2 * RULED_OUT, np.float32)
        logits[listed[listed >= 0]], logits[-1] = own[1:][listed >= 0], own[0]
        return logits

    def search(self, problems: Sequence[Problem], noise: NDArray[np.float64], rng: Any) -> list[Found]:
        return [self._best_rollout(problem, noise, rng) for problem in problems]

    def _best_rollout(self, problem: Problem, noise: NDArray[np.float64], rng: Any) -> Found:
        channel, radio, best, evaluations, candidates = problem.channel, pack_radio(problem.config), None, 0, 0
        for temperature in noise.tolist():
            active = np.zeros(channel.shape[1], np.bool_)
            gumbel = temperature * rng.gumbel(size=(len(active), N_LISTED + 1)) if temperature else _NO_NOISE
            score, spent, seen = ranker_kernels.solve(channel, radio, *self.arguments, gumbel, active)
            evaluations, candidates = evaluations + spent, candidates + seen
            if best is None or score > best[0]:
                best = score, active
        assert best is not None
        return Found(best[1], evaluations, candidates)


def _is_raw(obs: Observations) -> bool:
    """Whether these are PassActivation-v0's observations, whose last entries give their own size."""
    try:
        Layout.of(obs)
    except ValueError:
        return False
    return True
