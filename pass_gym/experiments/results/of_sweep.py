"""A sweep's scores, and the curves through their means."""

import dataclasses
import functools
import math
import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from pass_gym import _checks, _formats, tasks
from pass_gym.experiments.points import combinations, name_of
from pass_gym.experiments.results.scores import Scores, best_of_policies, failures_of, field_of, read_scores, rows_of
from pass_gym.experiments.results.statistics import Estimate, estimate, paired, share
from pass_gym.experiments.suites import measure_of
from pass_gym.system.arrays import Floats
from pass_gym.system.config import Measure
from pass_gym.tasks import released

SWEEP, SWEEP_FORMAT = "sweep.json", 3
COMPARISONS = ("gap", "lead")
"""What a sweep can draw besides the fields of a Score."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SweepResults:
    setup: dict[str, Any]
    """The varied fields, seed and versions, and for each point its drops, Config and runs."""
    scores: list[Scores]
    """By point, method, run and drop."""
    drop_labels: list[str]

    def __post_init__(self) -> None:
        for point in self.setup["points"]:
            point["suite"] = released.completed(point["suite"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def vary(self) -> dict[str, list[Any]]:
        """The values of each varied field."""
        return dict(self.setup["vary"])

    @property
    def points(self) -> list[dict[str, Any]]:
        """The varied fields' values at each point, with the last field changing fastest."""
        return combinations(self.vary)

    @property
    def methods(self) -> list[str]:
        """The methods' labels, in the order given."""
        return list(self.scores[0])

    @functools.cached_property
    def measures(self) -> list[Measure]:
        """The objective's name and units at each point."""
        return [measure_of(point["suite"]) for point in self.setup["points"]]

    def values(self, method: str, field: str = "value") -> Floats:
        """One field of the method's scores, shape `(*points, runs, drops)`. The default is the objective.

        The others are energy_efficiency, outage, n_active, sum_rate_bps, total_power_w, toggles, evaluations,
        candidates, seconds and certified, and where a task reports them last_value and moved_m.
        """
        return self._shaped(self._by_point(method, field))

    def means(self, method: str, field: str = "value") -> Floats:
        """The mean of `values` and the ends of its 95% interval, shape `(*points, 3)`.

        `field` may also be "gap", which is 1 - the mean value / the mean of each drop's best value in this sweep, or
        "lead", the paired difference from matching. For sliding antennas, that is from `centre`.
        """
        if (method, field) not in self._means:
            self._means[method, field] = self._estimates(method, field)
        return self._shaped(self._means[method, field])

    def _estimates(self, method: str, field: str) -> list[Estimate]:
        if field == "lead":
            return [Estimate(*lead) for lead in self.difference(method, self._rival()).reshape(-1, 3)]
        if field == "gap":
            pairs = zip(self._by_point(method, "value"), self._optima, strict=True)
            lowest = 0 if self.setup["points"][0]["runs"][method][0].get("is_policy", True) else -math.inf
            return [share(best - one, best).within(lowest, 1) for one, best in pairs]
        highest = 1 if field in ("outage", "certified") else math.inf
        return [_known(one).within(0, highest) for one in self._by_point(method, field)]

    def difference(self, method: str, other: str) -> Floats:
        """The mean value of `method` minus that of `other` on the same drops, with its interval: `(*points, 3)`."""
        pairs = zip(self._by_point(method, "value"), self._by_point(other, "value"), strict=True)
        return self._shaped([estimate(0 * one) if method == other else paired(one, two) for one, two in pairs])

    def comparison_name(self, field: str) -> str:
        """What "gap" or "lead" compares with."""
        if field == "lead":
            return f"lead over {self._rival()}"
        proofs = [np.vstack([field_of(runs, "certified") for runs in point.values()]) for point in self.scores]
        return "gap to the " + ("optimum" if all(one.any(axis=0).all() for one in proofs) else "best known")

    def _rival(self) -> str:
        rival = tasks.stored_in(self.setup["points"][0]["suite"]).rivals[-1]
        if rival not in self.methods:
            raise ValueError(f"the lead is over {rival}, so add that to the sweep's methods")
        return rival

    @functools.cached_property
    def _optima(self) -> list[Floats]:
        """Each drop's best value at each point."""
        points = zip(self.setup["points"], self.scores, strict=True)
        return [best_of_policies(point["runs"], scores, "value") for point, scores in points]

    @property
    def failures(self) -> list[tuple[str, str, str]]:
        """The run, drop and message of every failure."""
        return [
            (run, f"{drop} at {name_of(values)}", error)
            for values, point, scores in zip(self.points, self.setup["points"], self.scores, strict=True)
            for run, drop, error in failures_of(point["runs"], scores, self.drop_labels)
        ]

    def rows(self) -> Any:
        """The point's index, method, run, drop's label and Score of everything played."""
        for index, (point, scores) in enumerate(zip(self.setup["points"], self.scores, strict=True)):
            for method, run, drop, _, score in rows_of(point["runs"], scores, self.drop_labels):
                yield index, method, run, drop, score

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Open a finished sweep's folder."""
        record = Path(folder) / SWEEP
        setup = _formats.parse(record, record.read_bytes(), SWEEP_FORMAT)
        with _formats.damage_in(record):
            del setup["format_version"]
            runs, n_drops = [point["runs"] for point in setup["points"]], setup["points"][0]["suite"]["drops"]
        scores, rows = read_scores(Path(folder), runs, n_drops)
        with _formats.damage_in(Path(folder)):
            return cls(setup, scores, [row["drop"] for row in rows])

    @functools.cached_property
    def _means(self) -> dict[tuple[str, str], list[Estimate]]:
        return {}

    def _by_point(self, method: str, field: str) -> list[Floats]:
        method = _checks.choice("method", method, self.methods)
        return [field_of(point[method], field) for point in self.scores]

    def _shaped(self, by_point: Any) -> Floats:
        return np.reshape(by_point, (*map(len, self.vary.values()), *np.shape(by_point[0])))


def _known(values: Floats) -> Estimate:
    """A failed drop has no time or count, and is left out of those."""
    known = values[:, ~np.isnan(values).any(axis=0)]
    return estimate(known) if known.size else Estimate(math.nan, math.nan, math.nan)
