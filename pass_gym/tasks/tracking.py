"""Users who move. An episode's score is its mean over the slots."""

import dataclasses
import functools
import math
import time
import types
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks, baselines
from pass_gym.baselines.tracking import foresight
from pass_gym.baselines.tracking.policies import POLICIES
from pass_gym.baselines.tracking.tuning import first_options, mean_efficiency, stored_options
from pass_gym.envs import Layout, PassTrackingEnv
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.batch import STEPS, Batch
from pass_gym.envs.core.sources import DropsLike, Source
from pass_gym.envs.tracking.batch import TrackingBatch, scene_bytes
from pass_gym.envs.tracking.scene import TRACKING_FIELDS, Tracking
from pass_gym.system.arrays import Ints
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks.base import Progress, Task, Tuned
from pass_gym.tasks.episode import play_episode
from pass_gym.tasks.scores import Case, Player, Run, Score, indices, score_of

_SLOT_OPTIMUM, _FORESIGHT = "slot-optimum", "foresight"


class Moving(Task):
    """PassTracking-v0, whose `settings` are a Tracking."""

    name, about, fields, hold_ends = "tracking", "PassTracking-v0, where users move", TRACKING_FIELDS, False
    validation_drops, discount, rollout_shape = 32, 0.9, (32, 64)
    suite, drops_per_part, unit = "tracking", 10, "episode"
    bound = "each slot's optimum with free switching, an upper bound"
    columns = {"bits_per_joule": ".1f", "outage": ".2f", "decision_seconds": ",.1f"}  # noqa: RUF012

    @classmethod
    def of(cls, settings: Any) -> "Moving":
        return cls(settings if isinstance(settings, Tracking) else Tracking(**(settings or {})))

    def layout(self, config: Config) -> Layout:
        return Layout.for_config(config, tracking=True)

    def env(self, config: Config, drops: DropsLike | None = None) -> PassTrackingEnv:
        return PassTrackingEnv(config, drops=drops, split="all", **dataclasses.asdict(self.settings))

    def episodes(
        self, problems: Sequence[Problem], repeats: int = 1, seeds: Sequence[int] | None = None
    ) -> TrackingBatch:
        batch = TrackingBatch(len(problems) * repeats, Source(problems[0].config), self.settings)
        scenes = rng_for(Purpose.VALIDATION, index=1).integers(2**32, size=len(problems)) if seeds is None else seeds
        for leader, problem, seed in zip(range(0, len(batch.obs), repeats), problems, scenes, strict=True):
            for row in range(leader, leader + repeats):
                batch.start(row, problem, int(seed), None if row == leader else batch.active[leader])
        return batch

    def episode_bytes(self, config: Config) -> int:
        return super().episode_bytes(config) + scene_bytes(config, self.settings)

    def state_keys(self, batch: Batch, rows: Ints) -> NDArray[np.uint8]:
        return np.concatenate([batch.status[STEPS, rows][:, None].view(np.uint8), super().state_keys(batch, rows)], 1)

    def copy_states(self, batch: Any, sources: Ints) -> None:
        batch.active[:] = batch.active[sources]
        batch.observe(batch.everyone)

    def teacher(self, config: Config) -> str:
        return "lookahead"

    def check_teacher(self, name: str, source: Source) -> None:
        _checks.choice("teacher", name, [*POLICIES, _FORESIGHT])

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress | None = None) -> dict[str, float]:
        batch, names, optima = self.episodes(problems), ("lookahead", "matching"), list[float]()
        report, total = report or (lambda *_: None), len(problems) + len(names)
        for row in range(len(problems)):
            optima += [best.value for best in foresight.slot_optima(batch, row)]
            report(row + 1, total)
        levels = {"optimal": float(np.mean(optima))}
        for done, name in enumerate(names, len(problems) + 1):
            options = stored_options(name, env.config, self.settings)
            if options is None:  # These are only lines beside a curve, and tuning matching takes many seconds.
                options = first_options(name) if name == "matching" else baselines.tune(name, env, episodes=3)
            policy = baselines.as_policy(name, env, **options)
            levels[name] = self.mean_value(policy, problems)
            report(done, total)
        return levels

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        return mean_efficiency(self.episodes(problems), agent)

    def test_drops(self, config: Config) -> int:
        return 30

    def compared(self, config: Config, has_positions: bool) -> list[str]:
        return list(POLICIES)

    def random_drops(self, config: Config) -> int:
        return 100

    def shipped_agents(self, config: Config) -> list[str]:
        return ["general-tracking"]

    def names(self) -> list[str]:
        return [_SLOT_OPTIMUM, _FORESIGHT, *POLICIES]

    def default_methods(self, config: Config, has_positions: bool) -> list[str]:
        return self.names()

    def yardstick(self, config: Config) -> str:
        return _SLOT_OPTIMUM

    def tuned(self, name: str, config: Config, stored: Tuned) -> dict[str, Any]:
        """A reference policy's options: the package's for these settings, or those `stored`, or else tuned now.

        The package's go first, because the suites' files hold only some of the options.
        """
        options = stored_options(name, config, self.settings) or stored.get(name)
        return baselines.tune(name, self.env(config)) if options is None else options

    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        if name not in POLICIES:
            return Run(name, self._play_foresight if name == _FORESIGHT else self._play_slot_optima, name)

        def player(case: Case, options: dict[str, Any]) -> Score:
            return self.play(baselines.as_policy(name, self.env(case.problem.config), **options), case)

        return Run(name, player, name, tune=functools.partial(self.tuned, name, problem.config, stored))

    def decisions(self) -> float:
        return float(self.settings.max_steps)

    def play(self, policy: Any, case: Case, reward: str = "ee") -> Score:
        options = {"users": case.problem.points_m, "scene_seed": case.scene_seed}
        infos, toggles, own, seconds, seen = play_episode(self.env(case.problem.config), policy, options)
        if len(infos) < self.settings.max_steps:
            raise ValueError(f"a wrapper ended the episode after {len(infos)} of its {self.settings.max_steps} slots")
        keys = ("energy_efficiency", "feasible", "active", "sum_rate_bps", "total_power_w")
        efficiency, feasible, active, rate_bps, power_w = (np.array([info[key] for info in infos]) for key in keys)
        means = np.stack([efficiency, ~feasible, active.sum(axis=1), rate_bps, power_w], axis=1).mean(axis=0).tolist()
        if scores_per_step := getattr(getattr(policy, "compiled", None), "scores_per_step", None):
            own = seen = scores_per_step(case.problem.config) * len(infos)
        costs: Any = {"toggles": toggles, "evaluations": own, "candidates": seen, "seconds": seconds}
        value = float(np.mean([info["value"] for info in infos]))
        return Score(*means)._replace(value=value, active=indices(active[-1]), **costs)

    def agent_player(self, agent: Any, samples: int) -> Player:
        if samples > 1:
            raise ValueError("a tracking episode happens once, so there is no best of several")
        return functools.partial(self.play, agent)

    def _play_foresight(self, case: Case) -> Score:
        batch, started = self.episodes([case.problem], seeds=[case.scene_seed]), time.perf_counter()
        actions, seconds = iter(foresight.plan(batch, 0).tolist()), time.perf_counter() - started
        scripted = types.SimpleNamespace(predict=lambda observation: (next(actions), None))
        return self.play(scripted, case)._replace(seconds=seconds, evaluations=math.nan, candidates=math.nan)

    def _play_slot_optima(self, case: Case) -> Score:
        batch, started = self.episodes([case.problem], seeds=[case.scene_seed]), time.perf_counter()
        slots, seconds = foresight.slot_optima(batch, 0), time.perf_counter() - started
        states = np.array([batch.active[0], *(slot.active for slot in slots)])
        return Score(*np.mean([score_of(slot)[:5] for slot in slots], axis=0).tolist())._replace(
            toggles=float((states[1:] != states[:-1]).sum()),
            evaluations=sum(slot.evaluations for slot in slots),
            candidates=sum(slot.candidates for slot in slots),
            value=float(np.mean([slot.value for slot in slots])),
            seconds=seconds,
            certified=all(slot.certified for slot in slots),
            active=indices(states[-1]),
        )
