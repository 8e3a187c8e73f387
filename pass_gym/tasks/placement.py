"""Antennas that slide. An episode's score is its mean over the frames."""

import functools
import math
import time
from collections.abc import Collection
from typing import Any

import numpy as np

from pass_gym.baselines.placement.policies import RULES
from pass_gym.baselines.solvers import conventional, registry
from pass_gym.envs.placement.batch import check_playable
from pass_gym.envs.placement.settings import DEFAULT_CONFIG, Placement
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem
from pass_gym.tasks.base import Task, Tuned
from pass_gym.tasks.episode import Episode, mean_score
from pass_gym.tasks.scores import Case, Run, Score, mean_of

# A search's time grows with the square of the antennas, so beyond this it is tuned on fewer episodes.
_QUICK_ANTENNAS = 6


class PlacementTask(Task):
    name, about = "placement", "PassPlacement-v0, where antennas slide"
    env_id, settings_class, default_config = "PassPlacement-v0", Placement, DEFAULT_CONFIG
    summary = "slide four antennas, with a continuous action and a price on each metre"
    needs_positions, example = True, "examples/walking_users.py"
    policies, solvers, tunable = tuple(RULES), ("switching", "conventional"), ("search", "swarm", "follow")
    summaries = {  # noqa: RUF012
        "switching": "the paper's 40 fixed antennas with their best activation, for the same users",
        "search": "a local search over the antennas' places. It ties swarm as the best rule",
        "swarm": "particle swarm optimisation in each frame",
        "follow": "gathers the antennas above the best user, or at the nearest clear view of that user",
        "centre": "gathers the antennas in the middle",
        "hold": "keeps the antennas spread out",
        "random": "draws new places in each frame",
        "conventional": "one ordinary antenna, fixed at each feed",
    }
    companions = rivals = ("search", "follow", "centre")
    suite = "placement"
    columns = {"outage": ".2f", "moved_m": ".1f", "decision_seconds": ",.1f"}  # noqa: RUF012

    def check(self, config: Config, drops: Drops) -> None:
        super().check(config, drops)
        check_playable(config, self.settings)

    def remark(self, varied: Collection[str] = ()) -> str:
        return f" Antennas slide{self.changed_settings(varied)}. Scores are means over the frames."

    def tuning_episodes(self, name: str, config: Config) -> int:
        slow = name != "follow" and (config.total_antennas > _QUICK_ANTENNAS or config.has_own_objective)
        return 8 if slow else super().tuning_episodes(name, config)

    def default_methods(self, config: Config, has_positions: bool) -> list[str]:
        return [name for name in self.method_names() if registry.applies(name, config)]

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        if name in self.solvers:  # They are other hardware, and so do not count toward the best-known score.
            return Run(name, functools.partial(self._play_fixed, name), name, {"is_policy": False})
        return super().reference(name, problem, stored)

    def score(self, env: Any, episode: Episode) -> Score:
        spent, moved_m = (sum(info[key] for info in episode.infos) for key in ("evaluations", "moved_m"))
        score = mean_score(episode)
        return score._replace(
            evaluations=score.evaluations + spent, moved_m=moved_m, candidates=math.nan, toggles=math.nan
        )

    def _play_fixed(self, name: str, case: Case) -> Score:
        """The same users under the paper's 40 fixed antennas, switched anew in each frame, or under none of them."""
        batch: Any = self.env(case.problem.config).make_batch(1)
        batch.reset(batch.everyone, [np.random.default_rng(case.scene_seed)], self.reset_options(case))
        config = case.problem.config.replace(n_antennas=Config.n_antennas, antenna_x_m=None)
        started = time.perf_counter()
        problems = [Problem.from_positions(config, users_m) for users_m in batch.frames_m[0, :-1]]
        solve = registry.solve_step if name == "switching" else conventional.solve
        solutions = [solve(problem, case.rng) for problem in problems]
        return mean_of(solutions, time.perf_counter() - started)._replace(certified=False, candidates=math.nan)
