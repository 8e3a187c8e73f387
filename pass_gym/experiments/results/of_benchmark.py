"""A benchmark's scores, their summary, and their files."""

import dataclasses
import functools
import math
import os
import platform
from pathlib import Path
from typing import Any, Self

import numpy as np

from pass_gym import _checks, _formats, tasks
from pass_gym._released import init_again
from pass_gym.experiments.results.scores import (
    PER_DROP,
    Scores,
    best_of_policies,
    failures_of,
    field_of,
    read_scores,
    rows_of,
)
from pass_gym.experiments.results.statistics import Estimate, estimate, known_mean, paired, share
from pass_gym.experiments.suites import Suite, measure_of
from pass_gym.system.arrays import Floats
from pass_gym.system.config import Measure
from pass_gym.tasks import released
from pass_gym.tasks.scores import Run, described_runs

RESULTS, RESULTS_FORMAT = "results.json", 4
_EXACT = 1e-9


@dataclasses.dataclass(frozen=True)
class Summary:
    """One method over all drops and runs. A drop on which it failed counts as an outage."""

    method: str
    runs: int
    energy_efficiency: Estimate
    """In bit/J."""
    gap: Estimate
    """1 - mean value / mean optimum."""
    versus_matching: Estimate
    """The paired difference of the values, or NaN for a task without matching."""
    seed_deviation: float
    """The standard deviation of the runs' mean values."""
    exact: float
    """The share of drops within 1e-9 of the optimum."""
    outage: float
    n_active: float
    evaluations: float
    seconds: float
    toggles: float
    bits_per_joule: float
    """Total bits over total joules."""
    failures: int
    learned_from: str | None
    """Reward, or the solver whose answers an agent learned from."""
    training_steps: float
    training_seconds: float
    value: Estimate = None  # type: ignore[assignment]
    """The objective, in the unit of `Report.measure`. Left out, it is the EE."""
    candidates: float = math.nan
    decision_seconds: float = math.nan
    """The time for one decision, where an episode has a fixed number."""
    last_value: float = math.nan
    """The objective in the last slot, where a task reports it."""
    moved_m: float = math.nan
    """How far all antennas together slide in an episode."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", self.value or self.energy_efficiency)

    __setstate__ = init_again


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BenchmarkResults:
    setup: dict[str, Any]
    """The suite, Config, seed, versions and each method's runs."""
    scores: Scores
    """By method, run and drop."""
    drop_labels: list[str]
    optimum: Floats
    certified: Any
    """Where this is false, the optimum is only the best known."""

    @classmethod
    def of(cls, suite: Suite, methods: dict[str, list[Run]], scores: Scores, plan: dict[str, Any]) -> Self:
        runs, optimum, certified = described_runs(methods), np.zeros(len(suite)), np.zeros(len(suite), np.bool_)
        if suite.optimum is not None:
            optimum, certified = suite.optimum, np.asarray(suite.certified)
        elif yardstick := suite.task.yardstick(suite.config):
            optimum = field_of(scores[yardstick], "value")[0]
            certified = field_of(scores[yardstick], "certified")[0] > 0
        optimum = np.where(certified, optimum, np.maximum(optimum, best_of_policies(runs, scores, "value")))
        certified = certified | (best_of_policies(runs, scores, "certified") > 0)
        machine = f"{platform.machine()}, {os.cpu_count()} cores, {platform.system()}"
        setup = {key: plan[key] for key in ("suite", "seed", "reward", "versions")} | {"machine": machine, "runs": runs}
        return cls(setup, scores, [str(label) for label in suite.drops.labels], optimum, certified)

    def __setstate__(self, state: dict[str, Any]) -> None:
        runs = state["scores"].items()  # Those in a pickle of version 0.1 have no values.
        scores = {method: [[score.completed() for score in run] for run in own] for method, own in runs}
        vars(self).update(state, scores=scores)
        self.setup["suite"] = released.completed(self.setup["suite"])

    @functools.cached_property
    def measure(self) -> Measure:
        """The objective's name and units."""
        return measure_of(self.setup["suite"])

    @property
    def tracking(self) -> bool:
        """Whether users move."""
        return released.tracking_of(self.task) is not None

    @property
    def task(self) -> tasks.Task:
        return tasks.stored_in(self.setup["suite"])

    def values(self, method: str, field: str = "value") -> Floats:
        """One field of the method's scores, shape (runs, drops). The default is the objective."""
        return field_of(self.scores[_checks.choice("method", method, self.scores)], field)

    def slot_values(self, method: str) -> Floats:
        """The method's mean value in each slot that its scores keep. It is empty for a task that keeps none."""
        rows = [np.array(score.slot_values.split(), float) for run in self.scores[method] for score in run]
        return np.asarray(sum((row for row in rows if len(row)), np.zeros(max(map(len, rows)))) / len(rows))

    def difference(self, method: str, other: str) -> Estimate:
        """The mean value of `method` minus that of `other` on the same drops."""
        first = self.values(method)
        return estimate(0 * first) if method == other else paired(first, self.values(other))

    @property
    def failures(self) -> list[tuple[str, str, str]]:
        """The run, drop and message of every failure."""
        return failures_of(self.setup["runs"], self.scores, self.drop_labels)

    @functools.cached_property
    def summaries(self) -> list[Summary]:
        """The best method first."""
        return sorted(map(self._summarise, self.scores), key=lambda row: -float(f"{row.value.mean:.12g}"))

    def __getitem__(self, method: str) -> Summary:
        return next(row for row in self.summaries if row.method == _checks.choice("method", method, self.scores))

    def _summarise(self, method: str) -> Summary:
        values, runs = self.values(method), self.setup["runs"][method]

        def mean(field: str) -> float:
            return known_mean(self.values(method, field))

        is_policy = runs[0].get("is_policy", True)
        comparable = is_policy and "exact" in self.task.columns
        played = np.array([[not score.error for score in run] for run in self.scores[method]])
        last = self.values(method, "last_value")
        return Summary(
            method=method,
            runs=len(values),
            energy_efficiency=estimate(self.values(method, "energy_efficiency")).within(0, math.inf),
            gap=share(self.optimum - values, self.optimum).within(0 if is_policy else -math.inf, 1),
            versus_matching=self.difference(method, "matching")
            if "matching" in self.scores
            else Estimate(*[math.nan] * 3),
            seed_deviation=float(values.mean(axis=1).std(ddof=1)) if len(values) > 1 else math.nan,
            exact=float(np.mean(played & (values >= self.optimum * (1 - _EXACT)))) if comparable else math.nan,
            outage=mean("outage"),
            n_active=mean("n_active"),
            evaluations=mean("evaluations"),
            seconds=mean("seconds"),
            toggles=mean("toggles"),
            bits_per_joule=mean("sum_rate_bps") / mean("total_power_w") if mean("total_power_w") else 0.0,
            failures=int((~played).sum()),
            learned_from=" / ".join(dict.fromkeys(run["learned_from"] for run in runs if "learned_from" in run))
            or None,
            training_steps=known_mean(np.array([run.get("training_steps", math.nan) for run in runs])),
            training_seconds=known_mean(np.array([run.get("training_seconds", math.nan) for run in runs])),
            value=estimate(values).within(0, math.inf),
            candidates=mean("candidates"),
            moved_m=mean("moved_m"),
            decision_seconds=mean("seconds") / self.task.decisions(),
            last_value=math.nan if np.isnan(last).all() else known_mean(np.where(played, last, 0)),
        )

    def rows(self) -> Any:
        """The method, run, drop's label, drop's index and Score of everything played."""
        return rows_of(self.setup["runs"], self.scores, self.drop_labels)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Open a finished benchmark's folder."""
        results = Path(folder) / RESULTS
        setup = _formats.parse(results, results.read_bytes(), RESULTS_FORMAT)
        with _formats.damage_in(results):
            del setup["format_version"], setup["methods"]
            setup.pop("objective", None)
            setup["suite"] = released.completed(setup["suite"])
            runs, n_drops = dict(setup["runs"]), setup["suite"]["drops"]
        (scores,), rows = read_scores(Path(folder), [runs], n_drops)
        with _formats.damage_in(Path(folder) / PER_DROP):
            optimum = np.array([float(row["optimum"]) for row in rows])
            certified = np.array([row["optimum_certified"] == "True" for row in rows])
            return cls(setup, scores, [row["drop"] for row in rows], optimum, certified)
