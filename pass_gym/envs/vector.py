"""The native vector environment behind `gymnasium.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.activation import PassActivationEnv
from pass_gym.envs.base import PassEnv
from pass_gym.envs.batch import REWARD, SKIP, STEPS, TERMINATED, TRUNCATED
from pass_gym.envs.observation import Observations
from pass_gym.envs.one_shot import PassOneShotEnv
from pass_gym.envs.rendering import Renderer
from pass_gym.envs.tracking import PassTrackingEnv
from pass_gym.system.activation import Mask

MAX_ENVS = 1_000_000
_MASK_KEYS = ("_energy_efficiency", "_feasible", "_active", "_sum_rate_bps", "_total_power_w")
_MODES = {mode.value: mode for mode in AutoresetMode}


class PassVectorEnv(VectorEnv[Observations, Any, NDArray[Any]]):
    """`num_envs` copies of `env`, stepped together. Seeded alike, it equals `SyncVectorEnv` over them.

    `autoreset_mode` is a `gymnasium.vector.AutoresetMode` or its value: "NextStep", "SameStep" or
    "Disabled". `max_episode_steps` truncates as Gymnasium's `TimeLimit` does. More `threads` speed
    up PassActivation-v0 from about a thousand environments on, and change no result.
    """

    def __init__(
        self,
        env: PassEnv,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
    ) -> None:
        self.num_envs = _checks.whole("num_envs", num_envs, 1, MAX_ENVS)
        self.autoreset_mode = _MODES[
            _checks.choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), _MODES)
        ]
        self._limit = None if max_episode_steps is None else _checks.whole("max_episode_steps", max_episode_steps, 1)
        self.template, self.config, self.layout = env, env.config, env.layout
        self.batch = env.make_batch(self.num_envs)
        self.batch.threads = _checks.whole("threads", threads, 1, 256)
        self._all_present = np.ones((len(_MASK_KEYS), self.num_envs), np.bool_)
        self.metadata = {**env.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = env.render_mode
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)
        self._renderer = Renderer(env.render_mode, env.metadata["render_fps"])
        self._rngs: list[Any] = [None] * self.num_envs
        self._ended = np.zeros(0, np.int64)
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """An int seeds environment i with seed + i. `options["reset_mask"]` resets only some."""
        seeds, options = self._seeds(seed), dict(options or {})
        chosen = np.ones(self.num_envs, np.bool_)
        if "reset_mask" in options:
            chosen = _checks.mask("reset_mask", options.pop("reset_mask"), self.num_envs)
            if not self._started and not chosen.all():
                raise ResetNeeded("reset every environment before resetting some")
        if isinstance(seed, int):
            super().reset(seed=seed)
        rows = np.flatnonzero(chosen)
        for row in rows.tolist():
            if seeds[row] is not None or self._rngs[row] is None:
                self._rngs[row], _ = seeding.np_random(seeds[row])
        self.batch.reset(rows, self._rngs, options)
        self._ended, self._started = self._ended[~chosen[self._ended]], True
        if self.render_mode == "human":
            self.render()
        return self.batch.obs.copy(), self._infos(chosen)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [_checks.whole("seed", seed, 0) + row for row in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must list {self.num_envs} seeds, one per environment, got {len(seed)}")
        return [None if one is None else _checks.whole("seed", one, 0) for one in seed]

    def step(self, actions: Any) -> tuple[Observations, NDArray[Any], Mask, Mask, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset() first")
        batch, checked = self.batch, self.batch.checked_actions(actions)
        if len(self._ended):
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(f"environments {self._ended.tolist()} have ended; reset them with 'reset_mask'")
            checked[self._ended] = SKIP
            batch.reset(self._ended, self._rngs)
        batch.step(checked)
        rewards = batch.status[REWARD].copy()
        terminated, truncated = batch.status[TERMINATED] > 0, batch.status[TRUNCATED] > 0
        if self._limit is not None:
            truncated |= batch.status[STEPS] >= self._limit
        ended = terminated | truncated
        self._ended, finals = ended.nonzero()[0], {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and len(self._ended):
            finals = self._finals(ended)
            batch.reset(self._ended, self._rngs)
            self._ended = self._ended[:0]
        if self.render_mode == "human":
            self.render()
        return batch.observations(), rewards, terminated, truncated, self._infos() | finals

    def _infos(self, chosen: Mask | None = None) -> dict[str, Any]:
        infos, present = self.batch.infos(), self._all_present.copy()
        if chosen is not None:
            present[:] = chosen
            for values in infos.values():
                values[~chosen] = 0
        for index, key in enumerate(_MASK_KEYS):
            infos[key] = present[index]
        return infos

    def _finals(self, ended: Mask) -> dict[str, Any]:
        final_obs = np.full(self.num_envs, None, object)
        for row in self._ended.tolist():
            final_obs[row] = self.batch.obs[row].copy()
        return {
            "final_obs": final_obs,
            "_final_obs": ended,
            "final_info": self._infos(ended),
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> Mask:
        """The allowed actions, one row per environment."""
        return self.batch.action_masks()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """One result per environment, as from `SyncVectorEnv.call`, for what does not change the state."""
        if name == "action_masks":
            return tuple(self.action_masks())
        if name == "render":
            return self.render()
        if name == "problem":
            return tuple(self.batch.problem(row) for row in range(self.num_envs))
        value = getattr(self.template, name)
        if callable(value):
            raise ValueError(f"{name} cannot be called on each environment of a native vector environment")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def render(self) -> tuple[Any, ...]:
        """A frame or text per environment. The "human" window shows the first."""
        if not self._started:
            raise ResetNeeded("call reset() first")
        shown = 1 if self.render_mode == "human" else self.num_envs
        return tuple(self._renderer.render(self.batch, row) if row < shown else None for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_renderer"):  # Gymnasium also closes an object whose arguments were refused.
            self._renderer.close()


def _make(env_class: Any, kwargs: dict[str, Any]) -> PassVectorEnv:
    own = {
        name: kwargs.pop(name)
        for name in ("num_envs", "autoreset_mode", "max_episode_steps", "threads")
        if name in kwargs
    }
    return PassVectorEnv(env_class(**kwargs), **own)


def make_activation(**kwargs: Any) -> PassVectorEnv:
    return _make(PassActivationEnv, kwargs)


def make_one_shot(**kwargs: Any) -> PassVectorEnv:
    return _make(PassOneShotEnv, kwargs)


def make_tracking(**kwargs: Any) -> PassVectorEnv:
    return _make(PassTrackingEnv, kwargs)
