"""A trained agent."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks, tasks
from pass_gym.agents._torch import with_torch
from pass_gym.agents.playing import rollout
from pass_gym.agents.playing.base import Architecture, PlayingNetwork
from pass_gym.agents.playing.bound import BoundAgent
from pass_gym.baselines.solution import Solution, scored
from pass_gym.envs.activation.layout import Layout
from pass_gym.system.config import SIZE_FIELDS, Config
from pass_gym.system.problem import Problem
from pass_gym.tasks import released

if TYPE_CHECKING:
    from pass_gym.agents.networks.network import Network

MAX_SAMPLES = 4096
# Problems are solved in batches of about 30 MB.
_LINKS_PER_BATCH = 1_000_000
_ACTIVATION = tasks.named("activation")


class Agent:
    """A network that acts on observations alone. Get one from `agents.load`. Only probing agents need torch."""

    def __init__(
        self,
        network: "Network | PlayingNetwork",
        config: Config,
        history: list[dict[str, Any]],
        trained_on: NDArray[np.uint64],
    ) -> None:
        self._twin = None if isinstance(network, PlayingNetwork) else network
        self._compiled = network if isinstance(network, PlayingNetwork) else network.compiled()
        self.config = config
        """The Config that it last trained on."""
        self.history = history
        """One entry per training run behind it: command, options, steps and seconds."""
        self.trained_on = trained_on
        """`Drops.keys()` of any user's drops that served for training or validation."""
        self._rng = np.random.default_rng(0)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_compiled": self.compiled, "_twin": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "network" in state:  # A pickle from version 0.1.
            state |= {"_compiled": state.pop("network").compiled(), "_twin": None}
        vars(self).update(state)
        self.history = [released.completed(stage, self.task) for stage in self.history]

    @property
    def network(self) -> "Network":
        """The network in torch, built on first use. The agent plays with whatever its weights are changed to."""
        if self._twin is None:
            self._twin = with_torch("networks.network").Network.of(self._compiled)
        return self._twin

    @network.setter
    def network(self, network: "Network") -> None:
        self._twin, self._compiled = network, network.compiled()

    @property
    def compiled(self) -> PlayingNetwork:
        """The network as it plays, with its `weights` as NumPy arrays."""
        if self._twin is not None and not self._twin.equals(self._compiled):
            self._compiled = self._twin.compiled()
        self._compiled.config = self.config
        return self._compiled

    @property
    def architecture(self) -> Architecture:
        return (self._compiled if self._twin is None else self._twin).architecture

    @property
    def task(self) -> str:
        """The `--env` whose observations `predict` takes."""
        return self.architecture.task

    @property
    def tracking(self) -> bool:
        """Whether it plays users who move."""
        return self.architecture.tracking

    def digest(self) -> str:
        """The SHA-256 of its weights."""
        weights = self.compiled.weights
        return hashlib.sha256(b"".join(weights[name].tobytes() for name in sorted(weights))).hexdigest()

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
        """Act, as Stable-Baselines3's `predict` does.

        Args:
            observation: One raw observation, (size,), or a batch, (n, size).
            state: What the last call returned. Only an agent with a memory uses it.
            episode_start: Which episodes have just begun, (n,), so that their memory is cleared.
            deterministic: Take the most likely action instead of sampling one.
            action_masks: The allowed actions, (actions,) or (n, actions).

        Returns:
            The action, of shape () or (n,), and the next state.
        """
        return self._act((), observation, state, episode_start, deterministic, action_masks)

    def as_policy(self, env: Any) -> BoundAgent:
        """The agent with a `predict` that follows the objective, access scheme and `reconfigure` of `env`.

        No observation shows those, so the agent's own `predict` takes them to be the ones of `config`. `env` is
        single, wrapped or vectorised. A system that the agent cannot play is refused, also after a `reconfigure`.
        """
        return BoundAgent(self, env)

    def _act(
        self,
        configs: Sequence[Config],
        observation: Any,
        state: Any,
        episode_start: Any,
        deterministic: bool,
        action_masks: Any,
    ) -> tuple[NDArray[np.int64], Any]:
        network = self.compiled
        logits, state = network.decide(network.checked(observation), state, episode_start, configs)
        if action_masks is not None:
            allowed = _checks.mask("action_masks", np.atleast_2d(action_masks), *logits.shape)
            logits = np.where(allowed, logits, -np.inf)
        actions = rollout.choose(logits, network.architecture.temperature, None if deterministic else self._rng)
        return (actions if np.ndim(observation) == 2 else actions[0, ...]), state

    def solve(self, problem: Problem, samples: int = 1, seed: int | np.random.Generator = 0) -> Solution:
        """The best end of `samples` rollouts from all off: one deterministic, and the others sampled from `seed`.

        A rollout ends when it holds, after L steps, or when it returns to a state. It then keeps the best state of
        that cycle. The Solution's `evaluations` and `candidates` add up over the rollouts.
        """
        return self.solve_batch([problem], samples, seed)[0]

    def solve_batch(
        self, problems: Sequence[Problem], samples: int = 1, seed: int | np.random.Generator = 0
    ) -> list[Solution]:
        """`solve` for many problems of one size."""
        samples, network = _checks.whole("samples", samples, 1, MAX_SAMPLES), self.compiled
        # Making a generator takes as long as a step of the network.
        rng = None if samples == 1 and type(seed) is int and seed >= 0 else _checks.generator(seed)
        if not all(isinstance(problem, Problem) for problem in problems):
            raise ValueError("an agent solves pass_gym.Problem objects")
        if not len(problems):
            return []
        configs = {problem.config for problem in problems}
        if len({(config.n_users, config.n_antennas, config.n_waveguides) for config in configs}) > 1:
            raise ValueError("all problems of a batch must have the same n_users, n_antennas and n_waveguides")
        for config in configs:
            self.check_plays(config, _ACTIVATION, "It plays whole episodes, so score it with the benchmark")
        noise = np.zeros(samples)
        noise[1:] = network.architecture.temperature
        size, solutions = max(1, _LINKS_PER_BATCH // (config.n_users * config.total_antennas * samples)), []
        for start in range(0, len(problems), size):
            part = problems[start : start + size]
            for problem, found in zip(part, network.search(part, noise, rng if samples > 1 else None), strict=True):
                solutions.append(scored(problem, found.active, found.evaluations, candidates=found.candidates))
        return solutions

    def check_fits(self, layout: Layout) -> None:
        """Raise ValueError if the agent cannot act on observations of this layout."""
        self._compiled.check_fits(layout)

    def check_plays(self, config: Config, task: tasks.Task | None = None, advice: str | None = None) -> None:
        """Raise ValueError if the agent cannot play this system, or with `advice` if it is for another task."""
        own = self._compiled.task
        if task is not None and task.scored_as() != own.scored_as():
            advice = advice or f"Add --env {own.name}"
            raise ValueError(f"this agent was trained for {own.about}, and can play nothing else. {advice}")
        self._compiled.check_plays(config)

    def to_sb3(self, env: Any = None, **settings: Any) -> Any:
        """A Stable-Baselines3 PPO model around a copy of the network, ready to fine-tune with `learn`.

        Args:
            env: An environment, single or vectorised, of any size that the agent plays. The default is the one that it
                last trained on.
            settings: PPO's own arguments. The defaults take small steps.
        """
        return with_torch("networks.export").to_sb3(self, env, settings)

    def to_torch(
        self, n_users: int | None = None, n_antennas: int | None = None, n_waveguides: int | None = None
    ) -> "Network":
        """A copy of the network that `torch.export` traces at these sizes. They default to those of `config`."""
        network: Network = with_torch("networks.export").to_torch(self, self._sized(n_users, n_antennas, n_waveguides))
        return network

    def to_onnx(
        self,
        path: str | os.PathLike[str],
        n_users: int | None = None,
        n_antennas: int | None = None,
        n_waveguides: int | None = None,
        *,
        overwrite: bool = False,
    ) -> Path:
        """Write an ONNX model for these sizes, once ONNX's reference evaluator has confirmed its logits.

        It takes `observation`, float32 (batch, size), and gives `logits`, (batch, actions), and the best `action`,
        (batch,), counted from 0. An agent with a memory also takes `memory`, which is zero at an episode's start, and
        gives `next_memory`.
        """
        config = self._sized(n_users, n_antennas, n_waveguides)
        return Path(with_torch("networks.export").to_onnx(self, config, Path(path), overwrite))

    def _sized(self, *sizes: int | None) -> Config:
        named = zip(SIZE_FIELDS, sizes, strict=True)
        return Config().replace(**{name: getattr(self.config, name) if size is None else size for name, size in named})
