"""The paper's problem, in which users stand still. An episode's score is that of the activation that it ends on."""

import dataclasses
import functools
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import gymnasium as gym

from pass_gym import baselines
from pass_gym.baselines.activation import solver_policy  # noqa: F401  # It registers the solvers as policies.
from pass_gym.baselines.solution import scored
from pass_gym.baselines.solvers import annealing, exhaustive, registry
from pass_gym.envs import Layout, PassOneShotEnv
from pass_gym.envs.activation.batch import ActivationBatch
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import DropsLike
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.knowledge import EXACT_KNOWLEDGE, Knowledge
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks.base import Task, Tuned, make
from pass_gym.tasks.episode import Episode, play_episode
from pass_gym.tasks.scores import Case, Play, Run, Score, score_of

_PAPER_SCHEMES = ("matching", "exhaustive", "nearest", "conventional", "min-power")
# Exhaustive search doubles with each antenna. From the first size it slows a table, and past the second it is left out.
_SLOW_EXHAUSTIVE_ANTENNAS, _QUICK_EXHAUSTIVE_ANTENNAS = 15, 20
# Where no optimum can be proven, a long search stands in. It takes about a second a drop, so tables have fewer drops.
_LONG_SEARCH, _LONG_EVALUATIONS, _SEARCHED_DROPS = "long-annealing", 300_000, 100
# The yardstick under imperfect knowledge, and the only method that is given the true channel.
TRUE_OPTIMUM = "true-optimum"
# `robust` takes up to a tenth of a second a drop.
_ESTIMATED_DROPS = 300


class ActivationTask(Task):
    name, about, env_id = "activation", "users who stand still", "PassActivation-v0"
    summary = "toggle antennas for users who stand still, with the channel known. This is the paper's problem"
    seeded, rewards = False, ("ee", "gain")
    settings_class, settings_keep_optimum = Knowledge, True
    solvers = (*registry.RESERVED, _LONG_SEARCH)
    summaries: ClassVar[Mapping[str, str]] = {
        _LONG_SEARCH: "annealing with 300,000 evaluations, the yardstick where nothing can be proven",
        TRUE_OPTIMUM: "the yardstick on the true channel, where other methods get an estimate",
    }
    companions: ClassVar[tuple[str, ...]] = ("matching",)
    suite, unit, bound, drops_per_part = "paper", "drop", "the certified optimum", 100
    columns = {"exact": ".1f", "outage": ".1f"}  # noqa: RUF012

    @classmethod
    def scored_as(cls) -> str:
        return ActivationTask.name

    @classmethod
    def of(cls, settings: Any) -> Self:
        """Exact knowledge is stored as no settings."""
        return cls(super().of(settings).settings or None)

    @property
    def knowledge(self) -> Knowledge:
        return self.settings or EXACT_KNOWLEDGE

    def check(self, config: Config, drops: Drops) -> None:
        self.knowledge.check_positions(drops.has_positions, drops.source)

    def remark(self, varied: Collection[str] = ()) -> str:
        text = f" Methods decide on an estimate{self.changed_settings(varied)}, and are scored on the true channel."
        return text if self.knowledge else ""

    def known(self, problem: Problem, scene_seed: int) -> Problem:
        """What methods are given of a suite's drop."""
        return problem.estimate(self.knowledge, rng_for(Purpose.ESTIMATING, scene_seed)) if self.knowledge else problem

    def env(self, config: Config, drops: DropsLike | None = None) -> PassEnv:
        return make(self.env_id, config, drops, reward="gain", **self.setting_values())

    def layout(self, config: Config) -> Any:
        return Layout.for_config(config)

    def episodes(self, problems: Sequence[Problem], repeats: int = 1) -> ActivationBatch:
        """Fresh episodes, `repeats` in a row for each of some problems of one size."""
        return ActivationBatch.of(problems, repeats)

    def method_names(self) -> list[str]:
        return [*registry.names(), _LONG_SEARCH, TRUE_OPTIMUM, *self.policies]

    def method_summary(self, name: str) -> str:
        return super().method_summary(name) or registry.summary(name)

    def default_methods(self, config: Config, has_positions: bool) -> list[str]:
        return self._applicable(registry.BUILT_IN, config, has_positions)

    def main_methods(self, config: Config, has_positions: bool) -> list[str]:
        return self._applicable([*_PAPER_SCHEMES, "robust"], config, has_positions)

    def _applicable(self, names: Iterable[str], config: Config, has_positions: bool) -> list[str]:
        usable = dict.fromkeys(registry.NEED_POSITIONS, has_positions)
        usable |= {"exhaustive": config.total_antennas <= _QUICK_EXHAUSTIVE_ANTENNAS, "robust": bool(self.knowledge)}
        if self.knowledge and self.knowledge.position_error_m is None:  # Such an estimate has no positions.
            usable["nearest"] = False
        return [name for name in names if usable.get(name, True) and registry.applies(name, config)]

    def shipped_agents(self, config: Config) -> list[str]:
        return ["anywhere", "general"] if config.n_waveguides == 1 else ["waveguides"]

    def yardstick(self, config: Config) -> str:
        if self.knowledge:
            return TRUE_OPTIMUM
        # A user's objective can be a hundred times slower to evaluate, too slow for the long search.
        if config.has_own_objective:
            return registry.strongest(config)
        name = registry.strongest(config, _LONG_EVALUATIONS)
        return _LONG_SEARCH if name == "annealing" else name

    def default_drops(self, config: Config) -> int:
        if config.has_own_objective or not registry.applies("optimal", config):
            return _SEARCHED_DROPS
        return _ESTIMATED_DROPS if self.knowledge else 1000

    def main_drops(self, config: Config) -> int:
        slow = _SLOW_EXHAUSTIVE_ANTENNAS <= config.total_antennas <= _QUICK_EXHAUSTIVE_ANTENNAS
        return 100 if slow else self.default_drops(config)

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        if name in self.policies:
            return super().reference(name, problem, stored)
        if name == TRUE_OPTIMUM and name not in registry.names():
            return true_optimum(problem)
        if name == _LONG_SEARCH:
            search = functools.partial(annealing.search, budget=_LONG_EVALUATIONS)
            return Run(name, functools.partial(self._play_solver, name, search), name)
        too_many = name == "exhaustive" and problem.config.total_antennas > exhaustive.MAX_ANTENNAS
        if too_many or name in registry.NEED_POSITIONS or not registry.applies(name, problem.config):
            # Refuses once, instead of on every drop.
            registry.decide(name, functools.partial(baselines.solve, name), problem, self.known(problem, 0))
        identity = name if registry.find(name) is registry.BUILT_IN.get(name) else None
        details = {"is_policy": name not in registry.NOT_POLICIES}
        return Run(name, functools.partial(self._play_solver, name, registry.find(name)), identity, details)

    def _play_solver(self, name: str, solver: registry.Solver, case: Case) -> Score:
        known, started = self.known(case.problem, case.scene_seed), time.perf_counter()
        solution = registry.decide(name, lambda problem: solver(problem, case.rng), case.problem, known)
        return score_of(solution, time.perf_counter() - started)

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        """A policy whose action is the whole activation gets PassOneShot-v0."""
        one_shot = isinstance(getattr(policy, "action_space", None), gym.spaces.MultiBinary)
        return make(OneShotTask.env_id, config) if one_shot else make(self.env_id, config, reward=reward)

    def spent(self, env: Any, episode: Episode) -> tuple[int, int]:
        """The evaluations that the environment worked out for the policy, and the candidates that it examined."""
        return (1, 1) if isinstance(env, PassOneShotEnv) else (episode.toggles, episode.toggles)

    def play(self, policy: Any, case: Case, reward: str = "ee") -> Score:
        # The environment holds only what is known, so not even a wrapper's rewards or infos show the truth.
        known = self.known(case.problem, case.scene_seed)
        options = {"channel": known.channel, "users": known.points_m}
        env, started = self.env_for(policy, case.problem.config, reward), time.perf_counter()
        episode = play_episode(env, policy, 0, options)
        spent, seen = self.spent(env, episode)
        # A policy that examines every toggle has thereby examined those that it takes.
        spent, seen = spent + episode.evaluations, max(seen + episode.evaluations, episode.candidates)
        solution = scored(case.problem, episode.infos[-1]["active"], spent, candidates=seen)
        return score_of(solution, time.perf_counter() - started)

    def agent_play(self, agent: Any, samples: int) -> Play:
        return functools.partial(self._play_solver, "", lambda problem, rng: agent.solve(problem, samples, rng))

    def function_play(self, function: Any) -> Play:
        if not callable(function):
            raise ValueError("it has no predict method, and is no function of (problem, rng)")
        return functools.partial(self._play_solver, "", registry.checked_solver(function))


def true_optimum(problem: Problem) -> Run:
    """The yardstick for drops like this one, where other methods do not know the channel."""
    exact = ActivationTask()
    return dataclasses.replace(exact.reference(exact.yardstick(problem.config), problem, {}), name=TRUE_OPTIMUM)


class OneShotTask(ActivationTask):
    """For a policy whose wrappers hide its action space."""

    name, env_id = "one-shot", "PassOneShot-v0"
    summary = "the same problem, with all antennas set in one action"

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        return make(self.env_id, config)
