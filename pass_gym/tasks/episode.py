"""One episode of any object with `predict`. What it scored comes from the environment, never from the object."""

import abc
import inspect
import time
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs import DictObservation
from pass_gym.envs.core.following import Follower
from pass_gym.tasks.scores import Score, indices


class Episode(NamedTuple):
    infos: list[dict[str, Any]]
    """The environment's info after each step."""
    toggles: int
    evaluations: int
    """Those that a reference policy counted itself."""
    seconds: float
    """Spent in `predict`."""
    candidates: int
    """The activations that the policy is known to have examined."""


class Adapter(abc.ABC):
    """Stands in for a policy that needs the environment wrapped, or must itself be fitted to it."""

    sees_every_toggle = False
    """Whether the policy works out the gains of every toggle at every step."""

    @abc.abstractmethod
    def fit(self, env: Any) -> tuple[Any, Any]:
        """The environment as the policy must see it, and the policy."""


class SingleEnv:
    """A Stable-Baselines3 vector environment of size 1, with a single environment's calls."""

    def __init__(self, vector: Any) -> None:
        self._vector = vector

    def reset(self) -> tuple[Any, None]:
        return _first(self._vector.reset()), None

    def step(self, action: Any) -> tuple[Any, float, bool, bool, None]:
        obs, rewards, ended, _ = self._vector.step(np.asarray(action)[None])
        return _first(obs), rewards[0], ended[0], False, None

    def get_wrapper_attr(self, name: str) -> Any:
        return lambda: self._vector.env_method(name)[0]


def _first(obs: Any) -> Any:
    return {key: value[0] for key, value in obs.items()} if isinstance(obs, dict) else obs[0]


class _Recorder(gym.Wrapper[Any, Any, Any, Any]):
    """Lies under users' wrappers, so that none can change the drop, the score or the episode's end."""

    def __init__(self, env: Any, seed: int, options: dict[str, Any]) -> None:
        super().__init__(env)
        self.infos, self.toggles, self.ended = list[dict[str, Any]](), 0, False
        self._seed, self._options = seed, options

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        obs, info = self.env.reset(seed=self._seed, options=self._options)
        self._active, self.ended = info["active"].copy(), bool(self.infos)  # Vector environments reset at the end.
        return obs, info

    def step(self, action: Any) -> Any:
        if np.size(action) == len(self._active) > 1 and isinstance(self.action_space, gym.spaces.Discrete):
            raise ValueError("an action with an entry for each antenna is for PassOneShot-v0. Add --env one-shot")
        *_, terminated, truncated, info = outcome = self.env.step(action)
        if not self.ended:
            before, self._active = self._active, info["active"].copy()
            self.infos.append(info | {"active": self._active})
            self.toggles, self.ended = self.toggles + int((self._active != before).sum()), terminated or truncated
        return outcome


def play_episode(base: Any, policy: Any, seed: int, options: dict[str, Any]) -> Episode:
    """Play deterministically from this reset to the end, and carry `predict`'s state along."""
    env: Any = (recorder := _Recorder(base, seed, options))
    per_step = base.config.total_antennas * sees_every_toggle(policy)
    if isinstance(policy, Adapter):
        env, policy = policy.fit(env)
    elif isinstance(getattr(policy, "observation_space", None), gym.spaces.Dict):
        env = DictObservation(env)
    if isinstance(policy, Follower):  # It may have been made for an environment with another objective.
        policy = policy.following(base)
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    masks = env.get_wrapper_attr("action_masks") if "action_masks" in parameters and base.layout.has_mask else None
    before = _counts(policy)
    (obs, _), state, first, ended, seconds = env.reset(), None, True, False, 0.0
    while not ended:
        offered = {"state": state, "episode_start": np.array([first]), "deterministic": True}
        keywords = {name: value for name, value in offered.items() if takes_any or name in parameters}
        if masks is not None:
            keywords["action_masks"] = masks()
        started = time.perf_counter()
        answer = policy.predict(obs, **keywords)
        seconds += time.perf_counter() - started
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"predict must return (action, state), got {answer!r}")
        (action, state), first = answer, False
        obs, _, terminated, truncated, _ = env.step(action)
        ended = terminated or truncated or recorder.ended
    spent, seen = (now - then for now, then in zip(_counts(policy), before, strict=True))
    return Episode(recorder.infos, recorder.toggles, spent, seconds, max(spent, seen) + per_step * len(recorder.infos))


def mean_score(episode: Episode) -> Score:
    """The means over the episode's steps."""

    def mean(key: str) -> float:
        return float(np.mean([info[key] for info in episode.infos]))

    return Score(
        value=mean("value"),
        energy_efficiency=mean("energy_efficiency"),
        sum_rate_bps=mean("sum_rate_bps"),
        total_power_w=mean("total_power_w"),
        outage=float(np.mean([not info["feasible"] for info in episode.infos])),
        n_active=float(np.mean([info["active"].sum() for info in episode.infos])),
        toggles=episode.toggles,
        evaluations=episode.evaluations,
        candidates=episode.candidates,
        seconds=episode.seconds,
        active=indices(episode.infos[-1]["active"]),
    )


def sees_every_toggle(policy: Any) -> bool:
    agents_does = getattr(getattr(policy, "compiled", None), "examines_every_toggle", False)
    return policy.sees_every_toggle if isinstance(policy, Adapter) else agents_does is True


def _counts(policy: Any) -> tuple[int, int]:
    """A reference policy's evaluations so far, and the candidates of any policy that counts them."""
    seen = getattr(policy, "candidates", 0)
    return policy.evaluations if isinstance(policy, ReferencePolicy) else 0, seen if isinstance(seen, int) else 0
