"""A sweep's scores, and the curves through their means."""

import csv
import dataclasses
import functools
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pass_gym import _checks, _formats, _output
from pass_gym.experiments import points as grid
from pass_gym.experiments.report import PER_DROP, field_of, read_score
from pass_gym.experiments.statistics import Estimate, estimate, paired
from pass_gym.system.arrays import Floats
from pass_gym.system.config import Measure, as_config
from pass_gym.tasks.scores import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SWEEP_FORMAT = 1
SWEEP = "sweep.json"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `sweep` returns. Its arrays have one leading axis for each varied field, in the order given."""

    setup: dict[str, Any]
    """The varied fields, seed and versions, and for each point its drops, Config and runs."""
    scores: list[dict[str, list[list[Score]]]]
    """By point, method, run and drop."""
    drop_labels: list[str]

    # The modules that show and save a sweep read it, so it does not import them: the package hands them over.
    _tables: ClassVar[Any]
    _saving: ClassVar[Any]

    @property
    def vary(self) -> dict[str, list[Any]]:
        """The values of each varied field."""
        return dict(self.setup["vary"])

    @property
    def points(self) -> list[dict[str, Any]]:
        """The varied fields' values at each point, with the last field changing fastest."""
        return grid.points(self.vary)

    @property
    def methods(self) -> list[str]:
        """The methods' labels, in the order given."""
        return list(self.scores[0])

    @functools.cached_property
    def measures(self) -> list[Measure]:
        """The objective's name and units at each point."""
        return [as_config(point["suite"]["config"]).measure for point in self.setup["points"]]

    def values(self, method: str, field: str = "value") -> Floats:
        """One field of the method's scores, shape `(*points, runs, drops)`. The default is the objective.

        The others are energy_efficiency, outage, n_active, sum_rate_bps, total_power_w, toggles, evaluations,
        candidates, seconds and certified.
        """
        return self._shaped(self._by_point(method, field))

    def means(self, method: str, field: str = "value") -> Floats:
        """The mean of `values` and the ends of its 95% interval, shape `(*points, 3)`."""
        if (method, field) not in self._means:
            highest = 1 if field in ("outage", "certified") else math.inf
            self._means[method, field] = [_known(one).within(0, highest) for one in self._by_point(method, field)]
        return self._shaped(self._means[method, field])

    def difference(self, method: str, other: str) -> Floats:
        """The mean value of `method` minus that of `other` on the same drops, with its interval: `(*points, 3)`."""
        pairs = zip(self._by_point(method, "value"), self._by_point(other, "value"), strict=True)
        return self._shaped([estimate(0 * one) if method == other else paired(one, two) for one, two in pairs])

    @property
    def failures(self) -> list[tuple[str, str, str]]:
        """The run, drop and message of every failure."""
        points = self.points
        return [
            (
                run if len(self.scores[0][method]) > 1 else method,
                f"{drop} at {grid.name_of(points[point])}",
                score.error,
            )
            for point, method, run, drop, score in self.rows()
            if score.error
        ]

    def rows(self) -> Any:
        """The point's index, method, run, drop's label and Score of everything played."""
        for index, (point, methods) in enumerate(zip(self.setup["points"], self.scores, strict=True)):
            for method, runs in methods.items():
                for run, played in zip(point["runs"][method], runs, strict=True):
                    for drop, score in zip(self.drop_labels, played, strict=True):
                        yield index, method, run["name"], drop, score

    def table(self, width: int | None = None) -> str:
        """The objective's means as plain text, in several blocks if it is wider than `width` characters."""
        return str(self._tables.as_text(*self._tables.of_sweep(self), width))

    def figure(self, field: str = "value") -> "Figure":
        """A Matplotlib figure of one field of the scores, with a line per method, sized for a journal's column."""
        figure: Figure = self._saving.sweep_figure(self, field)
        return figure

    def save(self, folder: str | os.PathLike[str], field: str = "value") -> None:
        """Write every score, the summary and the figure of `field` into a new folder."""
        with _output.new_folder(folder, "") as path:
            self._saving.write_sweep(self, path, field)

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Sweep":
        """Open a finished sweep's folder."""
        record, per_drop = Path(folder) / SWEEP, Path(folder) / PER_DROP
        setup = _formats.parse(record, record.read_bytes(), SWEEP_FORMAT)
        with _formats.damage_in(record):
            del setup["format_version"]
            size, runs = setup["points"][0]["suite"]["drops"], [point["runs"] for point in setup["points"]]
            expected = size * sum(len(own) for point in runs for own in point.values())
        with _formats.damage_in(per_drop), per_drop.open(encoding="utf-8", newline="") as file:
            if len(rows := list(csv.DictReader(file))) != expected:
                raise ValueError(f"it has {len(rows)} rows instead of {expected}")
            played = ([read_score(row) for row in rows[start : start + size]] for start in range(0, expected, size))
            scores = [{method: [next(played) for _ in own] for method, own in point.items()} for point in runs]
            return Sweep(setup, scores, [row["drop"] for row in rows[:size]])

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        return str(self._tables.as_html(*self._tables.of_sweep(self)))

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
