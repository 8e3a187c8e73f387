"""Users who move. An episode's score is its mean over the slots."""

import math
import time
import types
from collections.abc import Collection
from typing import Any

import numpy as np

from pass_gym.baselines.tracking import foresight
from pass_gym.baselines.tracking.policies import POLICIES
from pass_gym.baselines.tracking.tuning import stored_options
from pass_gym.envs import Layout
from pass_gym.envs.tracking.batch import TrackingBatch
from pass_gym.envs.tracking.settings import Tracking
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.fading import refuse_fading
from pass_gym.system.problem import Problem
from pass_gym.tasks.base import Task, Tuned
from pass_gym.tasks.scores import Case, Run, Score, mean_of


class TrackingTask(Task):
    name, about = "tracking", "PassTracking-v0, where users move"
    env_id, settings_class = "PassTracking-v0", Tracking
    summary = "keep a good activation while the users walk and each toggle costs energy"
    needs_positions = True
    policies = tunable = tuple(POLICIES)
    solvers = ("slot-optimum", "foresight")
    summaries = {  # noqa: RUF012
        "slot-optimum": "each slot's optimum with free switching, which is the bound",
        "foresight": "planner's search on the true future, which no policy knows",
        "planner": "a beam search over a forecast of the channel. The best rule",
        "lookahead": "the toggle that gains most over the next few slots",
        "hysteresis": "the best toggle, if it gains enough in this slot",
        "matching": "the paper's matching, run again as the users move",
        "hold": "never toggles",
    }
    companions = ("matching",)
    suite, bound = "tracking", "each slot's optimum with free switching, an upper bound"
    columns = {"bits_per_joule": ".1f", **Task.columns}  # noqa: RUF012

    def check(self, config: Config, drops: Drops) -> None:
        super().check(config, drops)
        refuse_fading(config, "users")

    def remark(self, varied: Collection[str] = ()) -> str:
        return " Users move."

    def layout(self, config: Config) -> Layout:
        return Layout.for_config(config, tracking=True)

    def shipped_agents(self, config: Config) -> list[str]:
        return ["general-tracking"]

    def yardstick(self, config: Config) -> str:
        return "slot-optimum"

    def tuned(self, name: str, config: Config, stored: Tuned, tried: dict[str, float] | None = None) -> dict[str, Any]:
        """The package's options for these settings go first, because the suites' files hold only some of them."""
        return stored_options(name, config, self.settings) or super().tuned(name, config, stored, tried)

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        if name in self.solvers:
            return Run(name, self._play_foresight if name == "foresight" else self._play_slot_optima, name)
        return super().reference(name, problem, stored)

    def reset_options(self, case: Case) -> dict[str, Any]:
        return {"users": case.problem.points_m, "scene_seed": case.scene_seed}

    def play(self, policy: Any, case: Case, reward: str = "ee") -> Score:
        score = super().play(policy, case)
        if scores_per_step := getattr(getattr(policy, "compiled", None), "scores_per_step", None):
            spent = scores_per_step(case.problem.config) * self.settings.max_steps
            return score._replace(evaluations=spent, candidates=spent)
        return score

    def _play_foresight(self, case: Case) -> Score:
        batch, started = TrackingBatch.of([case.problem], self.settings, [case.scene_seed]), time.perf_counter()
        actions, seconds = iter(foresight.plan(batch, 0).tolist()), time.perf_counter() - started
        scripted = types.SimpleNamespace(predict=lambda observation: (next(actions), None))
        return self.play(scripted, case)._replace(seconds=seconds, evaluations=math.nan, candidates=math.nan)

    def _play_slot_optima(self, case: Case) -> Score:
        batch, started = TrackingBatch.of([case.problem], self.settings, [case.scene_seed]), time.perf_counter()
        slots, seconds = foresight.slot_optima(batch, 0), time.perf_counter() - started
        states = np.array([batch.active[0], *(slot.active for slot in slots)])
        return mean_of(slots, seconds)._replace(toggles=float((states[1:] != states[:-1]).sum()))
