"""Stable-Baselines3's PPO and DQN, and sb3-contrib's MaskablePPO.

One model serves the run, through a custom policy, `set_env` and `learn`. Exact resuming asks for two departures from
a single `learn` call: the optimiser is the training loop's, which checkpoints it without pickling, and each round
starts new episodes from its own seed, since a checkpoint holds no environment.
"""

import abc
import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from pass_gym.agents.policies import AgentDQNPolicy, AgentPolicy, MaskableAgentPolicy
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import Footprint, Learner
from pass_gym.envs.core.sb3 import PassVecEnv
from pass_gym.system.config import Config

# Good and poor play differ by a few per cent of the value, which this brings near 1.
_REWARD_SCALE = 10.0
# Without a cost, toggling back and forth would be as good as holding. The direct way never switches off.
_SWITCH_OFF_COST = 0.05
# Undiscounted Q-values drift upward, because a toggle and its undoing always look as good as holding.
_DQN_DISCOUNT = 0.9


class _Centred(VecEnvWrapper):
    """Training rewards: the value's distance from a typical level, magnified. Scores are never shaped."""

    def __init__(self, venv: PassVecEnv, level: float, gain_reward: bool) -> None:
        super().__init__(venv)
        self._batch, self._gain_reward = venv.vector.batch, gain_reward
        self._per_unit = self._batch.config.measure.reward_unit / level
        self._first = np.ones(venv.num_envs, np.bool_)

    def reset(self) -> Any:
        self._first[:] = True
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        n_before = self._batch.active.sum(axis=1)
        obs, rewards, ended, infos = self.venv.step_wait()
        if not self._gain_reward:
            return obs, _REWARD_SCALE * (rewards * self._per_unit - 1), ended, infos
        # Gains add up to the final value, so the level is taken off once, and nothing follows the last step.
        rewards = _REWARD_SCALE * (rewards * self._per_unit - self._first)
        rewards -= _SWITCH_OFF_COST * (np.array([info["active"] for info in infos]).sum(axis=1) < n_before)
        self._first = ended.copy()
        for row in np.flatnonzero(ended):
            infos[row]["TimeLimit.truncated"] = False
        return obs, rewards, ended, infos


@contextlib.contextmanager
def _globals_restored() -> Iterator[None]:
    """Stable-Baselines3 seeds and draws from the global generators; the caller's must not notice."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


class _Sb3(Learner):
    masked = False
    model: Any = None

    def learn(self, n_envs: int, steps: int, rng: np.random.Generator) -> int:
        """One round on a newly drawn setting."""
        with _globals_restored():
            single = self.curriculum.env(rng=rng)
            env = _Centred(PassVecEnv(single, n_envs), self.typical_value(single.config), "gain" in self.task.rewards)
            # A model is tied to its spaces, so another K or L takes a new one around the same network.
            if self.model is None or self.model.observation_space != env.observation_space:
                self.model = self.new_model(
                    env=env,
                    policy_kwargs={"network": self.network, "optimizer_class": lambda *_, **__: self.optimizer},
                    learning_rate=lambda _: self.optimizer.param_groups[0]["lr"],
                    device=self.training.device,
                )
                self.model.set_logger(Logger(None, []))  # The default logger leaves folders behind.
            self.model.set_env(env)
            self.model.set_random_seed(int(rng.integers(2**31)))
            env.seed(int(rng.integers(2**62)))  # A range this wide does not repeat a drop.
            self.model.learn(steps, log_interval=None)
        return steps

    @abc.abstractmethod
    def new_model(self, **settings: Any) -> Any: ...


class Ppo(_Sb3):
    """A round is one rollout and its epochs."""

    options = ("entropy",)

    @staticmethod
    def _batch_size(curriculum: Curriculum) -> int:
        return 1024 if curriculum.training.policy == "mlp" else 128

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        n_envs, n_steps = curriculum.recipe.rollout_shape
        return Footprint(n_envs, 2 * n_envs * n_steps, cls._batch_size(curriculum))

    def new_model(self, **settings: Any) -> Any:
        masked = self.network.architecture.masked
        algorithm: Any = MaskablePPO if masked else PPO
        return algorithm(
            MaskableAgentPolicy if masked else AgentPolicy,
            n_steps=self.recipe.rollout_shape[1],
            batch_size=self._batch_size(self.curriculum),
            n_epochs=2,
            gamma=self.recipe.discount,
            gae_lambda=0.8,
            ent_coef=self.training.entropy,
            **settings,
        )

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        n_envs, n_steps = self.recipe.rollout_shape
        return self.learn(n_envs, n_envs * n_steps, rng)


class MaskablePpo(Ppo):
    masked = True


class Dqn(_Sb3):
    """The logits are Q-values. The replay buffer outlives a round, but is too large for a checkpoint, so a
    resumed run fills it again and differs from an unbroken one."""

    temperature = 0.02
    _N_ENVS, _ROUND_STEPS, _BATCH_SIZE, _BUFFER_VALUES = 32, 2048, 128, 20_000_000
    _exploration = 0.0

    @classmethod
    def _buffer_size(cls, curriculum: Curriculum) -> int:
        return int(max(cls._ROUND_STEPS, cls._BUFFER_VALUES // curriculum.task.layout(curriculum.config).size))

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        return Footprint(cls._N_ENVS, 2 * cls._buffer_size(curriculum), cls._BATCH_SIZE)

    def new_model(self, **settings: Any) -> Any:
        model = DQN(
            AgentDQNPolicy,
            buffer_size=self._buffer_size(self.curriculum),
            learning_starts=0,
            batch_size=self._BATCH_SIZE,
            gamma=_DQN_DISCOUNT,
            train_freq=2,
            target_update_interval=self._ROUND_STEPS,
            **settings,
        )
        model.exploration_schedule = lambda _: self._exploration  # Its own spans one round.
        return model

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        self._exploration = max(0.02, 0.5 - 2 * progress.steps / (self.training.steps or 1))
        return self.learn(self._N_ENVS, self._ROUND_STEPS, rng)
