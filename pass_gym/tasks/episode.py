"""One episode of any object with `predict`. What it scored comes from the environment, never from the object."""

import inspect
import time
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs import DictObservation


class Episode(NamedTuple):
    infos: list[dict[str, Any]]
    """The environment's info after each step."""
    toggles: int
    evaluations: int
    """Those that a reference policy counted itself."""
    seconds: float
    """Spent in `predict`."""


def play_episode(base: Any, policy: Any, options: dict[str, Any]) -> Episode:
    """Play deterministically from `base.reset(options=options)` to the end, and carry `predict`'s state along."""
    named = isinstance(getattr(policy, "observation_space", None), gym.spaces.Dict)
    env = DictObservation(base) if named else base
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    spent_before = policy.evaluations if isinstance(policy, ReferencePolicy) else 0
    (obs, info), state, ended = env.reset(seed=0, options=options), None, False
    infos, toggles, seconds = list[dict[str, Any]](), 0, 0.0
    while not ended:
        offered = {"state": state, "episode_start": np.array([not infos]), "deterministic": True}
        keywords = {name: value for name, value in offered.items() if takes_any or name in parameters}
        if "action_masks" in parameters:
            keywords["action_masks"] = base.action_masks()
        started = time.perf_counter()
        answer = policy.predict(obs, **keywords)
        seconds += time.perf_counter() - started
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"predict must return (action, state), got {answer!r}")
        (action, state), before = answer, info["active"]
        obs, _, terminated, truncated, info = env.step(action)
        infos.append(info)
        toggles, ended = toggles + int((info["active"] != before).sum()), terminated or truncated
    return Episode(
        infos, toggles, policy.evaluations - spent_before if isinstance(policy, ReferencePolicy) else 0, seconds
    )
