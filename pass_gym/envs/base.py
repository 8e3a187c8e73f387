"""What the single environments share."""

import operator
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from pass_gym import _checks
from pass_gym.envs.batch import REWARD, TERMINATED, TRUNCATED, Batch
from pass_gym.envs.observation import Layout, Observations
from pass_gym.envs.rendering import RENDER_MODES, Renderer
from pass_gym.system.activation import Mask
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

Step = tuple[Observations, float, bool, bool, dict[str, Any]]


class PassEnv(gym.Env[Observations, Any]):
    """One episode at a time, on a Batch of size 1."""

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 4}  # noqa: RUF012

    def __init__(self, make_batch: Callable[[int], Batch], render_mode: str | None) -> None:
        if render_mode is not None:
            _checks.choice("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self.make_batch = make_batch
        self._batch = make_batch(1)
        self._renderer = Renderer(render_mode, self.metadata["render_fps"])
        self._action = np.zeros(1, np.int64)
        self._started = False
        self.observation_space = self._batch.layout.space()
        self.action_space = self._batch.action_space()

    @property
    def config(self) -> Config:
        return self._batch.config

    @property
    def layout(self) -> Layout:
        return self._batch.layout

    @property
    def max_steps(self) -> int:
        return self._batch.max_steps

    @property
    def problem(self) -> Problem:
        """The current drop, for handing to a solver."""
        self._require_reset()
        return self._batch.problem(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=None if seed is None else _checks.whole("seed", seed, 0))
        batch = self._batch
        batch.reset(batch.everyone, (self.np_random,), options)
        self._started = True
        if self.render_mode == "human":
            self.render()
        return batch.obs[0].copy(), batch.info(0)

    def step(self, action: Any) -> Step:
        hold = self._batch.config.n_antennas
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index <= hold or action is True or action is False:
            raise ValueError(f"action must be a whole number from 0 to {hold} (hold), got {action!r}")
        self._action[0] = index
        return self._apply(self._action)

    def _apply(self, actions: Any) -> Step:
        if not self._started:
            self._require_reset()
        batch = self._batch
        batch.step(actions)
        if self.render_mode == "human":
            self.render()
        entry = batch.status.item
        return batch.obs[0].copy(), entry(REWARD), entry(TERMINATED) > 0, entry(TRUNCATED) > 0, batch.info(0)

    def action_masks(self) -> Mask:
        """The allowed actions, as sb3-contrib reads them. Masked actions remain legal."""
        return np.asarray(self._batch.action_masks()[0])

    def render(self) -> Any:
        self._require_reset()
        return self._renderer.render(self._batch, 0)

    def close(self) -> None:
        self._renderer.close()

    def _require_reset(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("call reset() first")


def unwrap(env: Any) -> PassEnv:
    """The environment inside Gymnasium's or Stable-Baselines3's wrappers, vectors and subprocesses."""
    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, PassEnv):
        return inner
    try:
        found = inner.get_attr("unwrapped")[0]
    except (AttributeError, TypeError):
        found = None
    if not isinstance(found, PassEnv):
        raise ValueError(f"env must be a pass-gym environment, single or vectorised, got {env!r}")
    return found
