"""How each kind of method plays one drop. Scores come from the environment or Problem, never the method."""

import dataclasses
import inspect
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from pass_gym import baselines
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.baselines.solution import Solution, scored
from pass_gym.baselines.tracking import foresight
from pass_gym.envs import DictObservation, PassActivationEnv, PassOneShotEnv, PassTrackingEnv
from pass_gym.envs.scene import Tracking
from pass_gym.envs.tracking_batch import TrackingBatch
from pass_gym.system.problem import Problem


class Case(NamedTuple):
    problem: Problem
    rng: np.random.Generator
    tracking: Tracking | None = None
    scene_seed: int = 0


class Score(NamedTuple):
    """One method on one drop. With moving users, the first five are means over the slots."""

    energy_efficiency: float = 0.0
    outage: float = 1.0
    n_active: float = 0.0
    sum_rate_bps: float = 0.0
    total_power_w: float = 0.0
    toggles: float = math.nan
    evaluations: float = math.nan
    seconds: float = math.nan
    certified: bool = False
    active: str = ""
    """The antennas that are on at the end."""
    error: str = ""


Player = Callable[[Case], Score]


def _indices(active: Any) -> str:
    return " ".join(map(str, np.flatnonzero(active).tolist()))


def _score(solution: Solution, seconds: float) -> Score:
    result = solution.result
    return Score(
        energy_efficiency=result.energy_efficiency,
        outage=float(not result.feasible),
        n_active=float(solution.active.sum()),
        sum_rate_bps=float(result.rates_bps.sum()),
        total_power_w=result.total_power_w,
        evaluations=solution.evaluations,
        seconds=seconds,
        certified=solution.certified,
        active=_indices(solution.active),
    )


@dataclasses.dataclass
class SolverPlayer:
    solver: Callable[[Problem, np.random.Generator], Solution]

    def __call__(self, case: Case) -> Score:
        started = time.perf_counter()
        solution = self.solver(case.problem, case.rng)
        return _score(solution, time.perf_counter() - started)


@dataclasses.dataclass
class AgentPlayer:
    agent: Any
    samples: int = 1

    def __call__(self, case: Case) -> Score:
        if case.tracking:
            return PolicyPlayer(self.agent)(case)
        return SolverPlayer(lambda problem, rng: self.agent.solve(problem, self.samples, rng))(case)


@dataclasses.dataclass
class PolicyPlayer:
    """Any object with `predict`. Its own spaces, if it has any, choose the form of the environment."""

    policy: Any
    reward: str = "ee"

    def __call__(self, case: Case) -> Score:
        if case.tracking:
            return _track(case, self.policy)
        config, positions_m = case.problem.config, case.problem.positions_m
        one_shot = isinstance(getattr(self.policy, "action_space", None), gym.spaces.MultiBinary)
        env = PassOneShotEnv(config) if one_shot else PassActivationEnv(config, reward=self.reward)
        started = time.perf_counter()
        options = {"channel": case.problem.channel} if positions_m is None else {"users": positions_m}
        infos, toggles, own, _ = _episode(env, self.policy, options)
        solution = scored(case.problem, infos[-1]["active"], (1 if one_shot else toggles) + own)
        return _score(solution, time.perf_counter() - started)


@dataclasses.dataclass
class TrackingReference:
    name: str
    options: dict[str, Any]

    def __call__(self, case: Case) -> Score:
        return _track(case, baselines.as_policy(self.name, _tracking_env(case), **self.options))


def play_foresight(case: Case) -> Score:
    batch, started = _scene(case), time.perf_counter()
    actions = iter(foresight.plan(batch, 0).tolist())
    seconds = time.perf_counter() - started
    return _track(case, _Scripted(actions))._replace(seconds=seconds, evaluations=math.nan)


def play_slot_optima(case: Case) -> Score:
    batch, started = _scene(case), time.perf_counter()
    slots = foresight.slot_optima(batch, 0)
    seconds, states = (time.perf_counter() - started, np.array([batch.active[0], *(slot.active for slot in slots)]))
    return Score(*np.mean([_score(slot, 0)[:5] for slot in slots], axis=0).tolist())._replace(
        toggles=float((states[1:] != states[:-1]).sum()),
        evaluations=sum(slot.evaluations for slot in slots),
        seconds=seconds,
        certified=all(slot.certified for slot in slots),
        active=_indices(states[-1]),
    )


@dataclasses.dataclass
class _Scripted:
    actions: Any

    def predict(self, observation: Any) -> tuple[int, None]:
        return next(self.actions), None


def _tracking_env(case: Case) -> PassTrackingEnv:
    assert case.tracking
    return PassTrackingEnv(case.problem.config, **dataclasses.asdict(case.tracking))


def _scene(case: Case) -> TrackingBatch:
    batch = _tracking_env(case).make_batch(1)
    assert isinstance(batch, TrackingBatch)
    batch.start(0, case.problem, batch.scene_of(case.problem, case.scene_seed))
    return batch


def _track(case: Case, policy: Any) -> Score:
    options = {"users": case.problem.positions_m, "scene_seed": case.scene_seed}
    infos, toggles, own, seconds = _episode(_tracking_env(case), policy, options)
    slots = [
        (
            info["energy_efficiency"],
            not info["feasible"],
            info["active"].sum(),
            info["sum_rate_bps"],
            info["total_power_w"],
        )
        for info in infos
    ]
    means = np.mean(slots, axis=0).tolist()
    return Score(*means)._replace(
        toggles=toggles, evaluations=own, seconds=seconds, active=_indices(infos[-1]["active"])
    )


def _episode(base: Any, policy: Any, options: dict[str, Any]) -> tuple[list[dict[str, Any]], int, int, float]:
    """Each step's info, the toggles, a reference policy's own evaluations and the seconds in `predict`."""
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
    return (infos, toggles, policy.evaluations - spent_before if isinstance(policy, ReferencePolicy) else 0, seconds)
