"""A trained agent."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks, tasks
from pass_gym.agents.networks.network import Network
from pass_gym.agents.playing import rollout
from pass_gym.baselines.solution import Solution, scored
from pass_gym.envs.batch import EFFICIENCY
from pass_gym.envs.observation import Layout, checked_observations
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

MAX_SAMPLES = 4096
_LINKS_PER_BATCH = 1_000_000


class Agent:
    """A network that acts on observations alone. Get one from `agents.load`."""

    def __init__(
        self, network: Network, config: Config, history: list[dict[str, Any]], trained_on: NDArray[np.uint64]
    ) -> None:
        self.network = network
        self.config = config
        """The Config that it last trained on."""
        self.history = history
        """One entry per training run behind it: command, options, steps and seconds."""
        self.trained_on = trained_on
        """`Drops.keys()` of any user's drops that served for training or validation."""
        self._rng = np.random.default_rng(0)

    @property
    def tracking(self) -> bool:
        """Whether it plays PassTracking-v0 rather than PassActivation-v0."""
        return self.network.architecture.tracking

    def set_random_seed(self, seed: int) -> None:
        """Seed the actions that `predict` samples."""
        self._rng = _checks.generator(seed)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[NDArray[np.int64], Any]:
        """The action for one raw observation or a batch, as Stable-Baselines3's `predict` gives it."""
        obs, layout = checked_observations(observation)
        self.check_fits(layout)
        logits = self.network.logits(obs)
        if action_masks is not None:
            allowed = _checks.mask("action_masks", np.atleast_2d(action_masks), *logits.shape)
            logits = np.where(allowed, logits, -np.inf)
        actions = rollout.choose(logits, self.network.architecture.temperature, None if deterministic else self._rng)
        return (actions if np.ndim(observation) == 2 else actions[0, ...]), state

    def solve(self, problem: Problem, samples: int = 1, seed: int | np.random.Generator = 0) -> Solution:
        """The best end state of `samples` rollouts: one deterministic, and the others sampled.

        Every toggle of every rollout counts as an evaluation.
        """
        return self.solve_batch([problem], samples, seed)[0]

    def solve_batch(
        self, problems: Sequence[Problem], samples: int = 1, seed: int | np.random.Generator = 0
    ) -> list[Solution]:
        """`solve` for many problems of one size at once, which is several times faster per problem."""
        samples, rng = _checks.whole("samples", samples, 1, MAX_SAMPLES), _checks.generator(seed)
        if not all(isinstance(problem, Problem) for problem in problems):
            raise ValueError("an agent solves pass_gym.Problem objects")
        layouts = {Layout(problem.config.n_users, problem.config.n_antennas) for problem in problems}
        if len(layouts) > 1:
            raise ValueError("all problems of a batch must have the same n_users and n_antennas")
        solutions: list[Solution] = []
        for layout in layouts:
            self.check_fits(layout)
            size = max(1, _LINKS_PER_BATCH // (layout.n_users * layout.n_antennas * samples))
            for start in range(0, len(problems), size):
                solutions += self._best_rollouts(problems[start : start + size], samples, rng)
        return solutions

    def _best_rollouts(self, problems: Sequence[Problem], samples: int, rng: np.random.Generator) -> list[Solution]:
        task = tasks.of(None)
        batch = task.episodes(problems, samples)
        noise = np.where(batch.everyone % samples > 0, self.network.architecture.temperature, 0.0)
        toggles = np.zeros(len(noise), np.int64)
        for step in rollout.play(self.network, task, batch, samples, noise, rng if samples > 1 else None):
            toggles[step.rows] += ~task.holds(batch, step.actions)
        efficiency, shortfall = batch.status[EFFICIENCY], batch.layout.split(batch.obs)["shortfall"][:, 0]
        best = np.where(shortfall > 0, -shortfall, efficiency).reshape(-1, samples).argmax(axis=1)
        spent = toggles.reshape(-1, samples).sum(axis=1)
        return [
            scored(problem, batch.active[index * samples + best[index]].copy(), int(spent[index]))
            for index, problem in enumerate(problems)
        ]

    def check_fits(self, layout: Layout) -> None:
        """Raise ValueError if the agent cannot act on observations of this layout."""
        own = self.network.architecture
        if own.tracking != layout.tracking:
            plays = "PassTracking-v0, where users move" if own.tracking else "users who stand still"
            raise ValueError(f"this agent was trained for {plays}, and can play nothing else")
        if own.policy == "mlp" and (own.n_users, own.n_antennas) != (layout.n_users, layout.n_antennas):
            raise ValueError(
                f"this MLP agent needs n_users = {own.n_users} and n_antennas = {own.n_antennas}, "
                f"got {layout.n_users} and {layout.n_antennas}"
            )
