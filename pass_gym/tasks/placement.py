"""Antennas that slide. An episode's score is its mean over the frames."""

import math
import time
from collections.abc import Collection
from typing import Any

import numpy as np

from pass_gym import baselines
from pass_gym.baselines.placement.policies import RULES
from pass_gym.baselines.solvers import registry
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
    needs_positions, example = True, "examples/placement.py"
    policies, solvers, tunable = tuple(RULES), ("switching",), ("search", "swarm", "follow")
    summaries = {  # noqa: RUF012
        "switching": "the paper's 40 fixed antennas with their best activation, for the same users",
        "search": "a local search over the antennas' places. It ties swarm as the best rule",
        "swarm": "particle swarm optimisation in each frame",
        "follow": "gathers the antennas above the best user, or at the nearest clear view of that user",
        "centre": "gathers the antennas in the middle",
        "hold": "keeps the antennas spread out",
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

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        if name == "switching":  # It is other hardware, and so does not count toward the best-known score.
            return Run(name, self._play_switching, name, {"is_policy": False})
        return super().reference(name, problem, stored)

    def score(self, env: Any, episode: Episode) -> Score:
        spent, moved_m = (sum(info[key] for info in episode.infos) for key in ("evaluations", "moved_m"))
        score = mean_score(episode)
        return score._replace(
            evaluations=score.evaluations + spent, moved_m=moved_m, candidates=math.nan, toggles=math.nan
        )

    def _play_switching(self, case: Case) -> Score:
        """The paper's system for the same users: 40 fixed antennas on each waveguide, switched anew in each frame."""
        batch: Any = self.env(case.problem.config).make_batch(1)
        batch.reset(batch.everyone, [np.random.default_rng(case.scene_seed)], self.reset_options(case))
        config = case.problem.config.replace(n_antennas=Config.n_antennas, antenna_x_m=None)
        started = time.perf_counter()
        problems = [Problem.from_positions(config, users_m) for users_m in batch.frames_m[0, :-1]]
        solutions = [baselines.solve(registry.strongest(config), problem, case.rng) for problem in problems]
        return mean_of(solutions, time.perf_counter() - started)._replace(certified=False, candidates=math.nan)
