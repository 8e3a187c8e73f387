"""Users who stand still: the paper's problem. An episode's score is that of the activation that it ends on."""

import functools
import time
from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from pass_gym import baselines
from pass_gym.baselines.solution import scored
from pass_gym.baselines.solvers import annealing, exhaustive, registry
from pass_gym.envs import Layout, PassActivationEnv, PassOneShotEnv
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.batch import Batch
from pass_gym.envs.core.sources import DropsLike, Source
from pass_gym.system.arrays import Mask
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks.base import Progress, Task, Tuned
from pass_gym.tasks.episode import Episode, play_episode
from pass_gym.tasks.scores import Case, Player, Run, Score, play_solver, score_of

_PAPER_SCHEMES = ("matching", "exhaustive", "nearest", "conventional", "min-power")
# Exhaustive search doubles with each antenna. From the first size it slows a table, and past the second it is left out.
_SLOW_EXHAUSTIVE_ANTENNAS, _QUICK_EXHAUSTIVE_ANTENNAS = 15, 20
# Hard settings would otherwise spend longer on proving optima than on training.
_VALIDATION_OPTIONS = {"optimal": {"max_evaluations": 1_000_000}}
# Where no optimum can be proven, a long search stands in. It takes about a second a drop, so tables have fewer drops.
_LONG_SEARCH, _LONG_EVALUATIONS, _SEARCHED_DROPS = "long-annealing", 300_000, 100


class Still(Task):
    """PassActivation-v0, and PassOneShot-v0 for a policy whose action is the whole activation."""

    name, about, hold_ends = "activation", "users who stand still", True
    validation_drops, discount, rollout_shape = 500, 1.0, (128, 16)
    suite, drops_per_part, unit, bound = "paper", 100, "drop", "the certified optimum"
    columns = {"exact": ".1f", "outage": ".1f"}  # noqa: RUF012

    def layout(self, config: Config) -> Any:
        return Layout.for_config(config)

    def env(self, config: Config, drops: DropsLike | None = None) -> PassEnv:
        return PassActivationEnv(config, reward="gain", drops=drops, split="all")

    def episodes(self, problems: Sequence[Problem], repeats: int = 1, seeds: Sequence[int] | None = None) -> Batch:
        return Batch.of(problems, repeats)

    def toward(self, batch: Batch, answers: Mask) -> Mask:
        """Shape (rows, actions): the allowed toggles toward each row's answer, or holding once it is there."""
        differs = batch.active != answers
        return np.asarray(np.column_stack([differs, ~differs.any(axis=1)]) & batch.action_masks())

    def teacher(self, config: Config) -> str:
        return registry.strongest(config)

    def check_teacher(self, name: str, source: Source) -> None:
        if name in registry.NOT_POLICIES:
            raise ValueError(f"{name} cannot teach: its score is not the environment's reward")
        rng = rng_for(Purpose.TEACHING)
        baselines.solve(name, source.draw(rng), rng)

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress | None = None) -> dict[str, float]:
        rng, values = rng_for(Purpose.SOLVING), list[float]()
        for name in (names := (registry.strongest(env.config), "matching")):
            for problem in problems:
                values.append(baselines.solve(name, problem, rng, **_VALIDATION_OPTIONS.get(name, {})).value)
                if report is not None:
                    report(len(values), 2 * len(problems))
        return dict(zip(names, np.reshape(values, (2, -1)).mean(axis=1).tolist(), strict=True))

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        return float(np.mean([solution.value for solution in agent.solve_batch(problems)]))

    def test_drops(self, config: Config) -> int:
        slow = _SLOW_EXHAUSTIVE_ANTENNAS <= config.total_antennas <= _QUICK_EXHAUSTIVE_ANTENNAS
        return 100 if slow else self.random_drops(config)

    def compared(self, config: Config, has_positions: bool) -> list[str]:
        return _applicable(_PAPER_SCHEMES, config, has_positions)

    def random_drops(self, config: Config) -> int:
        return 1000 if registry.applies("optimal", config) else _SEARCHED_DROPS

    def shipped_agents(self, config: Config) -> list[str]:
        return ["general" if config.n_waveguides == 1 else "waveguides"]

    def names(self) -> list[str]:
        return [*registry.names(), _LONG_SEARCH]

    def default_methods(self, config: Config, has_positions: bool) -> list[str]:
        return _applicable(registry.BUILT_IN, config, has_positions)

    def yardstick(self, config: Config) -> str:
        # A user's objective can be a hundred times slower to evaluate, too slow for the long search.
        if config.has_own_objective:
            return registry.strongest(config)
        name = registry.strongest(config, _LONG_EVALUATIONS)
        return _LONG_SEARCH if name == "annealing" else name

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        if name == _LONG_SEARCH:
            search = functools.partial(annealing.search, budget=_LONG_EVALUATIONS)
            return Run(name, functools.partial(play_solver, search), name)
        too_many = name == "exhaustive" and problem.config.total_antennas > exhaustive.MAX_ANTENNAS
        if too_many or name in registry.NEED_POSITIONS or not registry.applies(name, problem.config):
            baselines.solve(name, problem)  # Refuses once, instead of on every drop.
        player = functools.partial(play_solver, registry.find(name))
        identity = name if name in registry.BUILT_IN else None
        return Run(name, player, identity, {"is_policy": name not in registry.NOT_POLICIES})

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        """The policy's own spaces, if it has any, choose the form."""
        one_shot = isinstance(getattr(policy, "action_space", None), gym.spaces.MultiBinary)
        return PassOneShotEnv(config) if one_shot else PassActivationEnv(config, reward=reward)

    def spent(self, env: Any, episode: Episode) -> tuple[int, int]:
        """The evaluations that the environment worked out for the policy, and the candidates that it examined."""
        return (1, 1) if isinstance(env, PassOneShotEnv) else (episode.toggles, episode.toggles)

    def play(self, policy: Any, case: Case, reward: str = "ee") -> Score:
        env, started = self.env_for(policy, case.problem.config, reward), time.perf_counter()
        episode = play_episode(env, policy, {"channel": case.problem.channel})
        spent, seen = self.spent(env, episode)
        # A policy that examines every toggle has thereby examined those that it takes.
        spent, seen = spent + episode.evaluations, max(seen + episode.evaluations, episode.candidates)
        solution = scored(case.problem, episode.infos[-1]["active"], spent, candidates=seen)
        return score_of(solution, time.perf_counter() - started)

    def agent_player(self, agent: Any, samples: int) -> Player:
        return functools.partial(play_solver, lambda problem, rng: agent.solve(problem, samples, rng))

    def function_player(self, function: Any) -> Player:
        if not callable(function):
            raise ValueError("it has no predict method, and is no function of (problem, rng)")
        return functools.partial(play_solver, registry.checked_solver(function))


class OneShot(Still):
    """PassOneShot-v0, for a policy whose wrappers hide its action space. No agent trains on it."""

    name = "one-shot"

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        return PassOneShotEnv(config)


def _applicable(names: Iterable[str], config: Config, has_positions: bool) -> list[str]:
    left_out = [] if has_positions else list(registry.NEED_POSITIONS)
    left_out += ["exhaustive"] * (config.total_antennas > _QUICK_EXHAUSTIVE_ANTENNAS)
    return [name for name in names if name not in left_out and registry.applies(name, config)]
