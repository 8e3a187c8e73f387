"""The interface between the training loop and an algorithm."""

import abc

import numpy as np
import torch

from pass_gym.agents.networks.network import Network
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.lessons import Lessons
from pass_gym.envs.observation import Observations
from pass_gym.system.activation import Mask

_BATCH_SIZE = 128


class Learner(abc.ABC):
    """Changes a network's weights. Checkpoints hold only the network and optimiser, so a round must not
    depend on anything else that earlier rounds left behind."""

    masked = True
    temperature = 1.0

    def __init__(self, network: Network, optimizer: torch.optim.Optimizer, lessons: Lessons) -> None:
        self.network, self.optimizer, self.lessons = network, optimizer, lessons
        self.task, self.training = lessons.task, lessons.training

    @classmethod
    def check(cls, lessons: Lessons) -> None:
        """Raise ValueError for options that this learner cannot work with."""
        if lessons.training.teacher is not None:
            lessons.task.check_teacher(lessons.training.teacher, lessons.source())

    @abc.abstractmethod
    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        """Learn for one round, with all randomness from `rng`, and return the steps used."""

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
