"""Stable-Baselines3's PPO and DQN, and sb3-contrib's MaskablePPO, on the training loop's network."""

import contextlib
import copy
import functools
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

from pass_gym import baselines
from pass_gym.agents.policies import MaskableSharedPolicy, SharedDQNPolicy, SharedPolicy
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.learners.base import Learner
from pass_gym.envs.batch import GBIT
from pass_gym.envs.sb3 import PassVecEnv
from pass_gym.envs.sources import Source
from pass_gym.system.config import Config
from pass_gym.system.streams import Stream, stream

_REWARD_SCALE = 10.0
# Without a cost, toggling back and forth would be as good as holding. The direct way never switches off.
_SWITCH_OFF_COST = 0.05
_DISCOUNT = 0.9


class _Centred(VecEnvWrapper):
    """Training rewards: the EE's distance from a typical level, magnified. Scores are never shaped."""

    def __init__(self, venv: PassVecEnv, level: float, hold_ends: bool) -> None:
        super().__init__(venv)
        self._per_gbit, self._batch, self._hold_ends = GBIT / level, venv.vector.batch, hold_ends
        self._first = np.ones(venv.num_envs, np.bool_)

    def reset(self) -> Any:
        self._first[:] = True
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        n_before = self._batch.active.sum(axis=1)
        obs, rewards, ended, infos = self.venv.step_wait()
        if not self._hold_ends:
            return obs, _REWARD_SCALE * (rewards * self._per_gbit - 1), ended, infos
        # Gains add up to the final EE, so the level is taken off once, and nothing follows the last step.
        rewards = _REWARD_SCALE * (rewards * self._per_gbit - self._first)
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

    @functools.cached_property
    def _levels(self) -> dict[Config, float]:
        return {}

    def env(self, n_envs: int, rng: np.random.Generator) -> _Centred:
        single = self.lessons.env(rng=rng)
        if single.config not in self._levels:
            # Only this one number comes from a solver: the unit in which rewards are measured.
            source, own = Source(single.config, self.lessons.source().drops), stream(Stream.TUNING)
            typical = np.mean([baselines.solve("greedy", source.draw(own)).energy_efficiency for _ in range(64)])
            self._levels[single.config] = float(typical) or GBIT
        return _Centred(PassVecEnv(single, n_envs), self._levels[single.config], self.task.hold_ends)

    def settings(self, rng: np.random.Generator, discount: float) -> dict[str, Any]:
        return {
            "learning_rate": self.optimizer.param_groups[0]["lr"],
            "gamma": discount,
            "device": self.training.device,
            "seed": int(rng.integers(2**31)),
        }


def _learn(model: Any, steps: int, rng: np.random.Generator) -> None:
    # A range of seeds this wide does not repeat a drop, and the default logger would leave folders behind.
    model.env.seed(int(rng.integers(2**62)))
    model.set_logger(Logger(None, []))
    model.learn(steps, log_interval=None)


class Ppo(_Sb3):
    """A round is one rollout and its epochs, by a new model around the same network, so sizes can change."""

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        masked = self.network.architecture.masked
        algorithm: Any = MaskablePPO if masked else PPO
        policy_class = MaskableSharedPolicy if masked else SharedPolicy
        n_envs, n_steps = self.task.rollout_shape
        with _globals_restored():
            model = algorithm(
                policy_class,
                self.env(n_envs, rng),
                n_steps=n_steps,
                batch_size=128 if self.training.policy == "shared" else 1024,
                n_epochs=2,
                gae_lambda=0.8,
                ent_coef=self.training.entropy,
                **self.settings(rng, self.task.discount),
            )
            policy, network = model.policy, self.network
            policy.features_extractor.trunk, policy.optimizer = network.trunk, self.optimizer
            policy.action_net, policy.value_net = network.actions, network.value
            _learn(model, n_envs * n_steps, rng)
        return n_envs * n_steps


class MaskablePpo(Ppo):
    masked = True


class Dqn(_Sb3):
    """The logits are Q-values. The replay buffer outlives a round, but is too large for a checkpoint, so a
    resumed run fills it again and differs from an unbroken one."""

    temperature = 0.02
    _N_ENVS, _ROUND_STEPS, _BUFFER_VALUES = 32, 2048, 20_000_000
    _buffer: Any = None

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        exploration = max(0.02, 0.5 - 2 * progress.steps / (self.training.steps or 1))
        with _globals_restored():
            env = self.env(self._N_ENVS, rng)
            size = max(self._ROUND_STEPS, self._BUFFER_VALUES // env.get_attr("layout")[0].size)
            model: Any = DQN(
                SharedDQNPolicy,
                env,
                buffer_size=size if self._buffer is None else self._N_ENVS,
                learning_starts=0,
                batch_size=128,
                train_freq=2,
                target_update_interval=self._ROUND_STEPS,
                exploration_initial_eps=exploration,
                exploration_final_eps=exploration,
                **self.settings(rng, _DISCOUNT),
            )
            self._buffer = model.replay_buffer = self._buffer or model.replay_buffer
            for q_net, network in [(model.q_net, self.network), (model.q_net_target, copy.deepcopy(self.network))]:
                q_net.features_extractor.trunk, q_net.q_net = network.trunk, network.actions
            model.policy.optimizer = self.optimizer
            _learn(model, self._ROUND_STEPS, rng)
        return self._ROUND_STEPS
