"""The native vector environment behind `gymnasium.make_vec`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.core.actions import checked_actions
from pass_gym.envs.core.base import KnowsHorizon, PassEnv, bare
from pass_gym.envs.core.rendering import Renderer
from pass_gym.system.arrays import Ints, Mask, Observations
from pass_gym.system.config import Config

MAX_ENVS = 1_000_000
# Each would act on a view of one environment, and leave the batch as it was.
_REFUSED = ("reset", "step", "close", "set_wrapper_attr")
_MODES = {mode.value: mode for mode in AutoresetMode}


class PassVectorEnv(KnowsHorizon, VectorEnv[Observations, Any, NDArray[Any]]):
    """`num_envs` copies of `env`, stepped together. Seeded alike, it equals `SyncVectorEnv` over them.

    `autoreset_mode` is a `gymnasium.vector.AutoresetMode` or its value: "NextStep", "SameStep" or
    "Disabled". `max_episode_steps` truncates as Gymnasium's `TimeLimit` does. More `threads` speed
    up PassActivation-v0 from about a thousand environments on, and change no result. A `TimeLimit`
    around `env` is honoured, and any other wrapper refused.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
    ) -> None:
        self.num_envs = _checks.whole("num_envs", num_envs, 1, MAX_ENVS)
        self.autoreset_mode = _MODES[
            _checks.choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), _MODES)
        ]
        self.single_spec, (env, self._limit) = getattr(env, "spec", None), bare(env)
        if max_episode_steps is not None:
            limit = _checks.whole("max_episode_steps", max_episode_steps, 1)
            self._limit = min(limit, self._limit or limit)
        self.template, self.layout = env, env.layout
        self.batch = env.make_batch(self.num_envs)
        self.batch.threads = _checks.whole("threads", threads, 1, 256)
        self.metadata = {**env.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = env.render_mode
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)
        self._renderer = Renderer(env.render_mode, env.metadata["render_fps"])
        self._rngs: list[Any] = [None] * self.num_envs
        self._ended = np.zeros(0, np.int64)
        self._started, self._rng_seeds = False, [-1] * self.num_envs

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of version 0.1 has fewer of these. To Gymnasium, a seed of -1 is unknown.
        vars(self).update({"single_spec": None, "_rng_seeds": [-1] * state["num_envs"]} | state)

    @property
    def config(self) -> Config:
        """The Config of the first environment."""
        return self.single(0).config

    @property
    def max_steps(self) -> int:
        """The longest that an episode lasts."""
        return min(self.batch.max_steps, self._limit or self.batch.max_steps)

    def reconfigure(self, **fields: Any) -> None:
        """Change Config fields in every environment, each from its next reset on."""
        self.batch.reconfigure(range(self.num_envs), fields)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """An int seeds environment i with seed + i. `options["reset_mask"]` resets only some."""
        seeds, options = self.checked_seeds(seed), dict(options or {})
        chosen = np.ones(self.num_envs, np.bool_)
        if "reset_mask" in options:
            chosen = _checks.mask("reset_mask", options.pop("reset_mask"), self.num_envs)
            if not self._started and not chosen.all():
                raise ResetNeeded("reset every environment before resetting some")
        if isinstance(seed, int):
            super().reset(seed=seed)
        self.restart(np.flatnonzero(chosen), seeds, options)
        self.show()
        return self.batch.observations(), self._infos(chosen)

    def restart(
        self, rows: Ints, seeds: Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> None:
        """Reset `rows`, and leave the outcome in `batch`. `seeds` has one entry per environment."""
        if seeds is not None:
            for row in rows.tolist():
                self._seed(row, seeds[row])
        self.batch.reset(rows, self._rngs, options)
        waiting = set(self._ended.tolist()).difference(rows.tolist())
        self._ended, self._started = np.array(sorted(waiting), np.int64), True

    def _seed(self, row: int, seed: int | None) -> None:
        if seed is not None or self._rngs[row] is None:
            self._rngs[row], self._rng_seeds[row] = seeding.np_random(seed)

    def checked_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [_checks.whole("seed", seed, 0) + row for row in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must list {self.num_envs} seeds, one per environment, got {len(seed)}")
        return [None if one is None else _checks.whole("seed", one, 0) for one in seed]

    def step(self, actions: Any) -> tuple[Observations, NDArray[Any], Mask, Mask, dict[str, Any]]:
        (rewards, terminated, truncated), finals = self.advance(actions), {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and len(self._ended):
            finals = self._finals(terminated | truncated)
            self.restart(self._ended)
        self.show()
        return self.batch.observations(), rewards, terminated, truncated, self._infos() | finals

    def advance(self, actions: Any) -> tuple[NDArray[Any], Mask, Mask]:
        """Step, and leave the observations and infos in `batch`. Returns rewards, terminations and truncations."""
        if not self._started:
            raise ResetNeeded("call reset() first")
        batch, checked = self.batch, checked_actions(self.single_action_space, actions, self.num_envs)
        playing, status = batch.everyone, batch.status
        if len(self._ended):
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(f"environments {self._ended.tolist()} have ended; reset them with 'reset_mask'")
            playing = np.delete(playing, self._ended)
            batch.reset(self._ended, self._rngs)
        batch.step(playing, checked)
        rewards = status["reward"].copy()
        terminated, truncated = status["terminated"].copy(), status["truncated"].copy()
        if self._limit is not None:
            truncated |= status["steps"] >= self._limit
        self._ended = (terminated | truncated).nonzero()[0]
        return rewards, terminated, truncated

    def show(self) -> None:
        if self.render_mode == "human":
            self.render()

    def _infos(self, chosen: Mask | None = None) -> dict[str, Any]:
        infos = self.batch.infos()
        present = np.ones((len(infos), self.num_envs), np.bool_)
        if chosen is not None:
            present[:] = chosen
            for values in infos.values():
                values[~chosen] = 0
        return infos | {f"_{key}": row for key, row in zip(infos, present, strict=True)}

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

    def single(self, row: int) -> PassEnv:
        """A view of one environment, for reading its state."""
        self._seed(row, None)
        return self.template.as_row(self.batch, row, self._rngs[row], self._rng_seeds[row], self._started)

    def attribute(self, name: str, row: int) -> Any:
        """What `get_wrapper_attr` would give on one environment of a `SyncVectorEnv`."""
        if name == "get_wrapper_attr":
            return functools.partial(self.attribute, row=row)
        if name in _REFUSED:
            return functools.partial(_refuse, name)
        return self.single_spec if name == "spec" else getattr(self.single(row), name)

    def call_on(self, rows: Sequence[int], name: str, *args: Any, **kwargs: Any) -> list[Any]:
        """`call`, for some of the environments."""
        if name == "reconfigure" and not args:
            self.batch.reconfigure(rows, kwargs)
            return [None] * len(rows)
        if name in ("action_masks", "render"):
            results = getattr(self, name)(*args, **kwargs)
            return [results[row] for row in rows]
        found = (self.attribute(name, row) for row in rows)
        return [value(*args, **kwargs) if callable(value) else value for value in found]

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """One result per environment, as from `SyncVectorEnv.call`. No environment is reset or stepped alone."""
        return tuple(self.call_on(range(self.num_envs), name, *args, **kwargs))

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


def _refuse(name: str, *args: Any, **kwargs: Any) -> None:
    raise ValueError(f"{name} cannot be called on each environment of a native vector environment")


def make(env_id: str, **kwargs: Any) -> PassVectorEnv:
    """The vector form of a registered id, from `gymnasium.make_vec`'s keywords."""
    own = {name: kwargs.pop(name) for name in ("num_envs", "autoreset_mode", "threads") if name in kwargs}
    return PassVectorEnv(gym.make(env_id, **kwargs), **own)


def register(env_id: str, kind: type[PassEnv], name: str = "make_vec") -> Callable[..., PassVectorEnv]:
    """Give Gymnasium an environment and its vector form. The class's module must keep the result as `name`."""
    gym.register(env_id, f"{kind.__module__}:{kind.__name__}", vector_entry_point=f"{kind.__module__}:{name}")
    return functools.partial(make, env_id)
