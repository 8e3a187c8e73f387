"""Playing a policy behind the wrappers that it trained under."""

import contextlib
import functools
import os
import pickle
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from pass_gym import _checks, _interrupts
from pass_gym.envs.core.wrappers import DictObservation, NotRaw, layers
from pass_gym.experiments import user_code
from pass_gym.experiments.methods import normalisers
from pass_gym.tasks.episode import Adapter, SingleEnv, sees_every_toggle


class Wrapped:
    """A policy with the wrappers that it trained under, as a method for `benchmark` and `sweep`.

    Args:
        policy: A Stable-Baselines3 zip or model, "module:name", or any object with `predict`.
        wrappers: From the innermost outward. Each is a `VecNormalize` or the .pkl file that it saved; a trained
            `NormalizeObservation`, its `obs_rms` or a pickle of that; "stack4" for `VecFrameStack` with 4 frames; or a
            function or class (or its "module:name") that wraps a Gymnasium environment or a Stable-Baselines3 vector
            environment.
    """

    def __init__(self, policy: Any, *wrappers: Any) -> None:
        self.policy, self.wrappers = policy, wrappers


def is_sb3(value: Any, module: str, name: str) -> bool:
    """`isinstance` for a class of stable_baselines3.common, without importing torch to find out."""
    return isinstance(value, getattr(sys.modules.get(f"stable_baselines3.common.{module}"), name, ()))


def _load_wrapper(wrapper: Any) -> Any:
    """A function that wraps an environment. A .pkl file is unpickled."""
    if isinstance(wrapper, str | os.PathLike):
        text = os.fspath(wrapper)
        if frames := re.fullmatch(r"stack(\d+)", text):
            from stable_baselines3.common.vec_env import VecFrameStack

            count = _checks.whole(f"the frames in {text}", int(frames[1]), 1, 1024)
            return lambda env: VecFrameStack(_as_vector(env), count)
        wrapper = user_code.find(text) if user_code.is_name(text) else _unpickled(Path(text))
    if is_sb3(wrapper, "vec_env", "VecNormalize"):
        normalise = normalisers.from_sb3(wrapper)
        return lambda env: normalise(_as_vector(env))
    if not callable(wrapper := normalisers.from_gymnasium(wrapper) or wrapper):
        raise ValueError(
            "a wrapper must be a function of an environment, a VecNormalize, or a NormalizeObservation or its obs_rms, "
            f"got {type(wrapper).__name__}"
        )
    return wrapper


def _unpickled(path: Path) -> Any:
    data = path.read_bytes()
    try:
        return pickle.loads(data)
    except Exception as error:
        _interrupts.check(error)
        raise ValueError(f"{path} is damaged, or not a pickle of a normaliser's statistics: {error}") from None


class Fitted(Adapter):
    """A policy behind its wrappers. `model` holds the attributes of its Stable-Baselines3 model, if that is known."""

    def __init__(self, policy: Any, wrappers: Sequence[Any], model: dict[str, Any] | None) -> None:
        self.policy, self.wrappers = policy, [_load_wrapper(wrapper) for wrapper in wrappers]
        self.observation_space, self.action_space = _space_of(policy, "observation"), _space_of(policy, "action")
        self._policy_kwargs = None if model is None else model["policy_kwargs"]
        self.sees_every_toggle, self._resized = sees_every_toggle(policy), dict[Any, Any]()
        self._trained_normalised: bool | None = None  # Under VecNormalize. None if that is not known.
        self._is_sb3 = model is not None or is_sb3(policy, "policies", "BasePolicy")
        self.may_lack_statistics = False
        """Whether `fit` applied none to a Stable-Baselines3 policy that may have trained with some."""
        if self._is_sb3:
            from pass_gym.experiments.methods import sb3_models

            self._trained_normalised = None if model is None else sb3_models.saw_normalised(model)
            self.sees_every_toggle = sb3_models.has_grid(getattr(policy, "policy", policy))
            if self.sees_every_toggle:  # That network takes only raw observations.
                self._trained_normalised = False

    def matches(self, env: Any) -> bool:
        """Whether the policy's spaces are those of this environment behind the wrappers."""
        try:
            return self._has_spaces_of(self._wrapped(env))
        except Exception as error:  # A wrapper or statistics for another environment.
            _interrupts.check(error)
            return False

    def _has_spaces_of(self, env: Any) -> bool:
        return self.observation_space in (None, env.observation_space) and self.action_space in (None, env.action_space)

    def _wrapped(self, env: Any) -> Any:
        layout, space = env.unwrapped.layout, self.observation_space
        if isinstance(space, gym.spaces.Dict) and (space.keys() <= layout.fields.keys() or not self.wrappers):
            with contextlib.suppress(NotRaw):  # One of the wrappers applies it already.
                return functools.reduce(_wrap, self.wrappers, DictObservation(env))
        return functools.reduce(_wrap, self.wrappers, env)

    def fit(self, env: Any) -> tuple[Any, Any]:
        layout, env = env.unwrapped.layout, self._wrapped(env)
        self._check_normalisers(env)
        return (SingleEnv(env) if is_sb3(env, "vec_env", "VecEnv") else env), self._policy_for(env, layout)

    def _check_normalisers(self, env: Any) -> None:
        """Freeze every VecNormalize, and refuse statistics that cannot be those of the policy's training."""
        under_sb3 = under_gymnasium = False
        for layer in layers(env):
            if isinstance(layer, gym.wrappers.NormalizeObservation):
                normalisers.check_gymnasium(layer)
                under_gymnasium = True
            elif is_sb3(layer, "vec_env", "VecNormalize"):
                normalisers.check_sb3(layer)
                layer.training, under_sb3 = False, under_sb3 or layer.norm_obs
        if self._trained_normalised and not under_sb3:
            advice = normalisers.SB3_ADVICE
            raise ValueError(f"it trained under VecNormalize, and would misread raw observations. {advice}")
        if under_sb3 and self._trained_normalised is False:
            raise ValueError("it did not train on observations from VecNormalize, so leave out the statistics")
        unknown = self._is_sb3 and self._trained_normalised is None
        self.may_lack_statistics = unknown and not (under_sb3 or under_gymnasium)

    def _policy_for(self, env: Any, layout: Any) -> Any:
        """A policy checks at most an observation's shape, and would play on whatever has the right one."""
        if self._has_spaces_of(env):
            return self.policy
        if self._policy_kwargs is not None and layout not in self._resized:
            from pass_gym.experiments.methods import sb3_models

            self._resized[layout] = sb3_models.resized(self.policy, self._policy_kwargs, env)
        if self._resized.get(layout) is not None:
            return self._resized[layout]
        own, here = (f"{_describe(one.observation_space)} and {one.action_space}" for one in (self, env))
        message = (
            f"its spaces, {own}, differ in shape or bounds from those here, {here}. Score it with the --env and "
            "system that it trained on, and behind the same wrappers, as in model.zip+stack4 or "
            "model.zip+module:wrapper"
        )
        if isinstance(self.observation_space, gym.spaces.Box) and np.isinf(self.observation_space.high).all():
            message += (
                f". Its observations are unbounded, as under NormalizeObservation. {normalisers.GYMNASIUM_ADVICE}"
            )
        raise ValueError(message)


def _space_of(policy: Any, kind: str) -> Any:
    space = getattr(policy, f"{kind}_space", None)
    return space if isinstance(space, gym.Space) else None


def _describe(space: Any) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"
    return "any observation" if space is None else type(space).__name__


def _as_vector(env: Any) -> Any:
    from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

    return env if isinstance(env, VecEnv) else DummyVecEnv([lambda: env])


def _wrap(env: Any, wrapper: Any) -> Any:
    """A wrapper that asks for `num_envs` is Stable-Baselines3's, and gets a vector environment."""
    try:
        return wrapper(env)
    except AttributeError as error:
        if "num_envs" not in str(error):
            raise
        return wrapper(_as_vector(env))
