"""Writing a report's folder."""

import math
from pathlib import Path
from typing import Any

from pass_gym import _output
from pass_gym.experiments import tables
from pass_gym.experiments.report import PER_DROP, RESULTS, RESULTS_FORMAT, Report
from pass_gym.experiments.statistics import Estimate
from pass_gym.system.config import Measure
from pass_gym.tasks.scores import Score

_COLUMNS = ("method", "run", "drop", "optimum", "optimum_certified", *Score._fields, "objective", "unit")


def write_into(report: Report, folder: Path) -> None:
    from pass_gym.experiments import plots

    optimum, certified = report.optimum.tolist(), report.certified.tolist()
    rows = (
        [method, run, drop, optimum[index], certified[index], *_cells(score, report.measure)]
        for method, run, drop, index, score in report.rows()
    )
    _output.write_csv(folder / PER_DROP, _COLUMNS, rows)
    _output.write(folder / "table.md", tables.as_markdown(*tables.of_report(report)))
    _output.write(folder / "table.tex", tables.as_latex(*tables.of_report(report)))
    _output.write_figure(folder / "gap_distribution.png", plots.gap_distribution(report))
    _output.write_figure(folder / "gap_against_time.png", plots.gap_against_time(report))
    if not math.isnan(report.task.decisions()):
        _output.write_figure(folder / "value_against_time.png", plots.value_against_time(report))
    summaries = [{key: _plain(value) for key, value in vars(row).items()} for row in report.summaries]
    about = {"format_version": RESULTS_FORMAT, "objective": {"name": report.measure.name, "unit": report.measure.unit}}
    # This file comes last, and so marks the folder as finished.
    _output.write_json(folder / RESULTS, {**about, **report.setup, "methods": summaries})


def _cells(score: Score, measure: Measure) -> list[Any]:
    return [*("" if cell != cell else cell for cell in score), measure.name, measure.unit]


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, Estimate):
        return {key: _plain(end) for key, end in value._asdict().items()}
    return None if isinstance(value, float) and math.isnan(value) else value
