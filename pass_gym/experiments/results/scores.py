"""What the results of a benchmark and a sweep share: every score, and the file that holds them."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _checks, _formats
from pass_gym.system.arrays import Floats
from pass_gym.tasks.scores import NUMBERS, Score

PER_DROP = "drops.csv"

Runs = dict[str, list[dict[str, Any]]]
"""By method, each run's name and details."""
Scores = dict[str, list[list[Score]]]
"""By method, run and drop."""


def rows_of(runs: Runs, scores: Scores, drop_labels: list[str]) -> Iterator[tuple[str, str, str, int, Score]]:
    """The method, run, drop's label, drop's index and Score of everything played."""
    for method in scores:
        for run, played in zip(runs[method], scores[method], strict=True):
            for index, score in enumerate(played):
                yield method, run["name"], drop_labels[index], index, score


def failures_of(runs: Runs, scores: Scores, drop_labels: list[str]) -> list[tuple[str, str, str]]:
    """The run, drop and message of every failure."""
    rows = rows_of(runs, scores, drop_labels)
    return [
        (run if len(runs[method]) > 1 else method, drop, one.error) for method, run, drop, _, one in rows if one.error
    ]


def field_of(runs: list[list[Score]], field: str) -> Floats:
    index = Score._fields.index(_checks.choice("field", field, NUMBERS))
    return np.array([[score[index] for score in run] for run in runs], np.float64)


def best_of_policies(runs: Runs, scores: Scores, field: str) -> Floats:
    """Each drop's highest `field`. Other hardware, such as the conventional antenna, counts only if it is alone."""
    policies = [method for method in scores if runs[method][0].get("is_policy", True)]
    return np.vstack([field_of(scores[method], field) for method in policies or scores]).max(axis=0)


def read_scores(folder: Path, points: list[Runs], n_drops: int) -> tuple[list[Scores], list[dict[str, str]]]:
    """Each point's scores, and the rows of the first run."""
    with _formats.damage_in(folder / PER_DROP), (folder / PER_DROP).open(encoding="utf-8", newline="") as file:
        rows, expected = list(csv.DictReader(file)), n_drops * sum(len(own) for one in points for own in one.values())
        if len(rows) != expected:
            raise ValueError(f"it has {len(rows)} rows instead of {expected}")
        played = (list(map(_read_score, rows[start : start + n_drops])) for start in range(0, expected, n_drops))
        return [{method: [next(played) for _ in own] for method, own in one.items()} for one in points], rows[:n_drops]


def _read_score(row: dict[str, str]) -> Score:
    """Older format versions lack some of the columns after the error."""
    cells = dict.fromkeys(Score._fields[Score._fields.index("error") + 1 :], "") | row
    numbers: Any = {field: float(cells[field] or "nan") for field in NUMBERS if field != "certified"}
    texts: Any = {field: cells[field] for field in Score._fields if field not in NUMBERS}
    return Score(**numbers, **texts, certified=row["certified"] == "True").completed()
