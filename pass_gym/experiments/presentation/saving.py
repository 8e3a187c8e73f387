"""Writing the folder of a report or a sweep."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pass_gym import _output
from pass_gym.experiments.points import shown
from pass_gym.experiments.presentation import markup, tables
from pass_gym.experiments.results.of_benchmark import RESULTS, RESULTS_FORMAT, BenchmarkResults
from pass_gym.experiments.results.of_sweep import COMPARISONS, SWEEP, SWEEP_FORMAT, SweepResults
from pass_gym.experiments.results.scores import PER_DROP, field_of
from pass_gym.experiments.results.statistics import Estimate, known_mean
from pass_gym.system.config import Measure
from pass_gym.tasks.scores import NUMBERS, Score

_MEASURE = ("measure", "unit")
"""The objective's name, and the unit of its values."""
_COLUMNS = ("method", "run", "drop", "optimum", "optimum_certified", *Score._fields, *_MEASURE)


def write_report(report: BenchmarkResults, folder: Path) -> None:
    from pass_gym.experiments.presentation import plots

    optimum, certified = report.optimum.tolist(), report.certified.tolist()
    rows = (
        [method, run, drop, optimum[index], certified[index], *_cells(score, report.measure)]
        for method, run, drop, index, score in report.rows()
    )
    _output.write_csv(folder / PER_DROP, _COLUMNS, rows)
    _write_table(folder, *tables.of_report(report))
    _output.write_figure(folder / "gap_distribution.png", plots.gap_distribution(report))
    _output.write_figure(folder / "gap_against_time.png", plots.gap_against_time(report))
    if hasattr(report.task.settings, "slot_s"):  # Each decision must fit into a slot.
        _output.write_figure(folder / "value_against_time.png", plots.value_against_time(report))
    if any(score.slot_values for *_, score in report.rows()):
        _output.write_figure(folder / "share_against_slot.png", plots.share_against_slot(report))
    summaries = [{key: _plain(value) for key, value in vars(row).items()} for row in report.summaries]
    about = {"format_version": RESULTS_FORMAT, "objective": {"name": report.measure.name, "unit": report.measure.unit}}
    # This file comes last, and so marks the folder as finished.
    _output.write_json(folder / RESULTS, {**about, **report.setup, "methods": summaries})


def write_sweep(sweep: SweepResults, folder: Path, field: str) -> None:
    from pass_gym.experiments.presentation import sweep_figure

    # Numbers stay numbers, for a spreadsheet to plot.
    points = [[shown(one) if isinstance(one, list | None) else one for one in point.values()] for point in sweep.points]
    rows = ([*points[at], *names, *_cells(score, sweep.measures[at])] for at, *names, score in sweep.rows())
    _output.write_csv(folder / PER_DROP, [*sweep.vary, "method", "run", "drop", *Score._fields, *_MEASURE], rows)
    _output.write_csv(folder / "summary.csv", *_summary(sweep, points))
    _write_table(folder, *tables.of_sweep(sweep))
    if field in COMPARISONS:
        rows = (
            [*point, method, *_blanked(mean)]
            for method in sweep.methods
            for point, mean in zip(points, sweep.means(method, field).reshape(-1, 3).tolist(), strict=True)
        )
        _output.write_csv(folder / f"{field}.csv", [*sweep.vary, "method", "mean", "low", "high"], rows)
    write_for_print(folder / "figure", sweep_figure.draw(sweep, field))
    # This file comes last, and so marks the folder as finished.
    _output.write_json(folder / SWEEP, {"format_version": SWEEP_FORMAT, **sweep.setup})


def _summary(sweep: SweepResults, points: list[list[Any]]) -> tuple[list[str], list[list[Any]]]:
    others = [field for field in NUMBERS if field != "value"]
    header = [*sweep.vary, "method", "runs", *_MEASURE, "mean", "low", "high", *others, "failures"]
    rows = []
    for method in sweep.methods:
        means = sweep.means(method).reshape(-1, 3).tolist()
        for point, measure, scores, mean in zip(points, sweep.measures, sweep.scores, means, strict=True):
            runs = scores[method]
            numbers = [*mean, *(known_mean(field_of(runs, field)) for field in others)]
            failures = sum(bool(score.error) for run in runs for score in run)
            rows.append([*point, method, len(runs), measure.name, measure.unit, *_blanked(numbers), failures])
    return header, rows


def write_for_print(stem: Path, figure: Any, dpi: int = 300) -> None:
    """A figure as PNG, and as PDF with the TrueType fonts that publishers ask for."""
    import matplotlib

    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for suffix in (".png", ".pdf"):
            _output.write_figure(stem.with_suffix(suffix), figure, dpi)


def _write_table(folder: Path, cells: markup.Cells, caption: str) -> None:
    _output.write(folder / "table.md", markup.as_markdown(cells, caption))
    _output.write(folder / "table.tex", markup.as_latex(cells, caption))


def _blanked(cells: Iterable[Any]) -> list[Any]:
    return ["" if cell != cell else cell for cell in cells]


def _cells(score: Score, measure: Measure) -> list[Any]:
    return [*_blanked(score), measure.name, measure.unit]


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, Estimate):
        return {key: _plain(end) for key, end in value._asdict().items()}
    return None if isinstance(value, float) and math.isnan(value) else value
