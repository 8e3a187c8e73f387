"""A benchmark's scores, their summary, and their files."""

import csv
import dataclasses
import functools
import math
import os
import platform
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pass_gym import _checks, _formats, _output, tasks
from pass_gym.experiments.statistics import Estimate, estimate, known_mean, paired, share
from pass_gym.experiments.suites import Suite
from pass_gym.system.arrays import Floats
from pass_gym.system.config import Measure, as_config
from pass_gym.tasks.scores import NUMBERS, Run, Score

RESULTS_FORMAT = 2
RESULTS, PER_DROP = "results.json", "drops.csv"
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
    """The paired difference of the values."""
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
    """The time for one slot's decision, where users move."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", self.value or self.energy_efficiency)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Summary.__init__(self, **state)  # A pickle of version 0.1 has fewer fields.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `benchmark` returns. `report["matching"]` is that method's Summary."""

    setup: dict[str, Any]
    """The suite, Config, seed, versions and each method's runs."""
    scores: dict[str, list[list[Score]]]
    """By method, run and drop."""
    drop_labels: list[str]
    optimum: Floats
    certified: Any
    """Where this is false, the optimum is only the best known."""

    # The modules that show and save a report read it, so it does not import them: the package hands them over.
    _tables: ClassVar[Any]
    _saving: ClassVar[Any]

    @staticmethod
    def of(
        suite: Suite, methods: dict[str, list[Run]], scores: dict[str, list[list[Score]]], plan: dict[str, Any]
    ) -> "Report":
        if suite.optimum is None:
            best = scores[suite.task.yardstick(suite.config)][0]
            optimum, certified = (np.array([s.value for s in best]), np.array([s.certified for s in best]))
        else:
            optimum, certified = suite.optimum, np.asarray(suite.certified)
        for label, runs in methods.items():
            for run, played in zip(runs, scores[label], strict=True):
                if run.details.get("is_policy", True):
                    optimum = np.where(certified, optimum, np.maximum(optimum, [s.value for s in played]))
                    certified = certified | [s.certified for s in played]
        setup = {key: plan[key] for key in ("suite", "seed", "reward", "versions")} | {
            "machine": f"{platform.machine()}, {os.cpu_count()} cores, {platform.system()}",
            "runs": {label: [{"name": run.name, **run.details} for run in runs] for label, runs in methods.items()},
        }
        return Report(setup, scores, [str(label) for label in suite.drops.labels], optimum, certified)

    def __setstate__(self, state: dict[str, Any]) -> None:
        runs = state["scores"].items()  # Those in a pickle of version 0.1 have no values.
        scores = {method: [[score.completed() for score in run] for run in own] for method, own in runs}
        vars(self).update(state, scores=scores)

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        return str(self._tables.as_html(*self._tables.of_report(self)))

    @functools.cached_property
    def measure(self) -> Measure:
        """The objective's name and units."""
        return as_config(self.setup["suite"]["config"]).measure

    @property
    def tracking(self) -> bool:
        return self.setup["suite"]["tracking"] is not None

    @property
    def task(self) -> tasks.Task:
        return tasks.of(self.setup["suite"]["tracking"])

    def values(self, method: str, field: str = "value") -> Floats:
        """One field of the method's scores, shape (runs, drops). The default is the objective."""
        return field_of(self.scores[_checks.choice("method", method, self.scores)], field)

    def difference(self, method: str, other: str) -> Estimate:
        """The mean value of `method` minus that of `other` on the same drops."""
        first = self.values(method)
        return estimate(0 * first) if method == other else paired(first, self.values(other))

    @property
    def failures(self) -> list[tuple[str, str, str]]:
        """The run, drop and message of every failure."""
        return [
            (run if len(self.scores[method]) > 1 else method, drop, score.error)
            for method, run, drop, _, score in self.rows()
            if score.error
        ]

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
        return Summary(
            method=method,
            runs=len(values),
            energy_efficiency=estimate(self.values(method, "energy_efficiency")).within(0, math.inf),
            gap=share(self.optimum - values, self.optimum).within(0 if is_policy else -math.inf, 1),
            versus_matching=self.difference(method, "matching"),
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
            decision_seconds=mean("seconds") / self.task.decisions(),
        )

    def rows(self) -> Any:
        """The method, run, drop's label, drop's index and Score of everything played."""
        for method, runs in self.scores.items():
            for run, played in zip(self.setup["runs"][method], runs, strict=True):
                for index, score in enumerate(played):
                    yield method, run["name"], self.drop_labels[index], index, score

    def table(self, width: int | None = None) -> str:
        """The summary as plain text, in several blocks if it is wider than `width` characters."""
        return str(self._tables.as_text(*self._tables.of_report(self), width))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the results, tables and plots into a new folder."""
        with _output.new_folder(folder, "") as path:
            self.write_into(path)

    def write_into(self, folder: Path) -> None:
        self._saving.write_into(self, folder)

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Report":
        """Open a finished benchmark's folder."""
        results, per_drop = Path(folder) / RESULTS, Path(folder) / PER_DROP
        setup = _formats.parse(results, results.read_bytes(), RESULTS_FORMAT)
        with _formats.damage_in(results):
            del setup["format_version"], setup["methods"]
            setup.pop("objective", None)
            size, counts = (setup["suite"]["drops"], {method: len(runs) for method, runs in setup["runs"].items()})
        with _formats.damage_in(per_drop), per_drop.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
            if len(rows) != size * sum(counts.values()):
                raise ValueError(f"it has {len(rows)} rows instead of {size * sum(counts.values())}")
            played = ([read_score(row) for row in rows[start : start + size]] for start in range(0, len(rows), size))
            return Report(
                setup,
                {method: [next(played) for _ in range(count)] for method, count in counts.items()},
                [row["drop"] for row in rows[:size]],
                np.array([float(row["optimum"]) for row in rows[:size]]),
                np.array([row["optimum_certified"] == "True" for row in rows[:size]]),
            )


def field_of(runs: list[list[Score]], field: str) -> Floats:
    index = Score._fields.index(_checks.choice("field", field, NUMBERS))
    return np.array([[score[index] for score in run] for run in runs], np.float64)


def read_score(row: dict[str, str]) -> Score:
    """A Score from its row of a CSV file. Format version 1 has no columns after the error."""
    cells = {"value": "", "candidates": ""} | row
    numbers: Any = {field: float(cells[field] or "nan") for field in NUMBERS if field != "certified"}
    return Score(**numbers, certified=row["certified"] == "True", active=row["active"], error=row["error"]).completed()
