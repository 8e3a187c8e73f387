"""The interface between the training loop and an algorithm."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from pass_gym import baselines
from pass_gym.agents.networks.network import Network
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.envs.core.sources import Source
from pass_gym.system.arrays import Mask, Observations
from pass_gym.system.config import Config
from pass_gym.system.seeds import Purpose, rng_for

OnPhase = Callable[[str, int, int], None]
"""Called during slow work with its name, the units done and the units in all."""

_BATCH_SIZE = 128


class Footprint(NamedTuple):
    """The most that a learner holds at once, from which its memory is estimated."""

    episodes: int
    observations: int
    batch: int = 0
    """Observations in one pass through the network, or 0 if it goes by `Network.passes`."""
    answers: int = 0
    """A teacher's activations."""


class Learner(abc.ABC):
    """Changes a network's weights. Checkpoints hold only the network and optimiser, so a round must not
    depend on anything else that earlier rounds left behind. Agents take only discrete actions, so it must too."""

    masked = True
    """Whether it learns under the action mask."""
    temperature = 1.0
    """What its agents sample at."""
    options: tuple[str, ...] = ()
    """Which of `teacher`, `teacher_drops` and `entropy` it has a use for. The others are refused."""
    validation_settings = 0
    """How many settings from the training ranges share the validation drops. With 0 they keep the run's own."""

    def __init__(self, network: Network, optimizer: torch.optim.Optimizer, curriculum: Curriculum) -> None:
        self.network, self.optimizer, self.curriculum = network, optimizer, curriculum
        self.task: Any = curriculum.task
        self.recipe, self.training = curriculum.recipe, curriculum.training
        self.on_phase: OnPhase = lambda *_: None
        self._typical: dict[Config, float] = {}

    @staticmethod
    def new_optimizer(network: Network) -> torch.optim.Optimizer:
        """Checkpoints take its state to be tensors. The training loop sets its learning rate."""
        return torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), eps=1e-6, foreach=True)

    @classmethod
    def check(cls, curriculum: Curriculum) -> None:
        """Raise ValueError for options that this learner cannot work with."""
        if (teacher := curriculum.training.teacher) is not None:
            curriculum.recipe.check_teacher(teacher, Source(curriculum.largest(), curriculum.source().drops))

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        return Footprint(episodes=256, observations=4096)

    @abc.abstractmethod
    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        """Learn for one round, with all randomness from `rng`, and return the steps used."""

    def typical_value(self, config: Config) -> float:
        """The unit in which rewards are measured. It is the only number that comes from a solver."""
        if config not in self._typical:
            source, rng = Source(config, self.curriculum.source().drops), rng_for(Purpose.TUNING)
            mean = np.mean([baselines.solve("greedy", source.draw(rng)).value for _ in range(64)])
            self._typical[config] = float(mean) or config.measure.reward_unit
        return self._typical[config]

    def update(self) -> None:
        """Apply the gradients gathered so far."""
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        self.optimizer.step()
        self.optimizer.zero_grad()

    def imitate(self, obs: Observations, wanted: Mask, rng: np.random.Generator) -> None:
        """One pass that raises the total probability of each state's `wanted` actions, if it has any."""
        usable = wanted.any(axis=1)
        if not usable.any():
            return
        obs, wanted = obs[usable], wanted[usable]
        for rows in np.array_split(rng.permutation(len(obs)), max(1, len(obs) // _BATCH_SIZE)):
            for part in self.network.passes(obs[rows]):
                log_p = self.network(self.network.tensor(obs[rows[part]])).log_softmax(1)
                unwanted = self.network.tensor(~wanted[rows[part]])
                (-log_p.masked_fill(unwanted, -1e9).logsumexp(1).sum() / len(rows)).backward()
            self.update()
