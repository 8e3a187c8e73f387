"""The cells and the caption of a benchmark's or a sweep's table."""

import collections
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from pass_gym import _text, tasks
from pass_gym.experiments.points import shown
from pass_gym.experiments.presentation.markup import Cells
from pass_gym.experiments.results.of_benchmark import BenchmarkResults, Summary
from pass_gym.experiments.results.of_sweep import SweepResults
from pass_gym.experiments.results.scores import Runs
from pass_gym.experiments.results.statistics import Estimate
from pass_gym.experiments.suites import title_of
from pass_gym.system.config import as_config, changes_of

_NONE, _EE = "-", "EE (Mbit/J)"
_VALUES_SHOWN = 4
DECLARED = "Certificates rest on the user's declaration that the objective is monotone."


def _number(value: float, style: str) -> str:
    return _NONE if math.isnan(value) else format(value, style)


def _interval(value: Estimate, style: str) -> str:
    mean, low, high = (_number(end, style) for end in value)
    return mean if low in (_NONE, high) else f"{mean} [{low}, {high}]"


def value_style(largest: float) -> str:
    """At least four digits of the largest value, and one decimal."""
    return f".{min(max(1, 3 - math.floor(math.log10(largest))), 15) if largest > 0 else 1}f"


def of_report(report: BenchmarkResults) -> tuple[Cells, str]:
    """The cells and the caption."""
    return _cells(report), _caption(report) + _notes([report.setup["runs"]])


def _notes(points: list[Runs]) -> str:
    """A sentence on each agent that is scored outside its training, and one on the models that may lack statistics."""
    outside: dict[str, dict[tuple[str, str], dict[str, None]]] = {}
    runs = [(method, run) for point in points for method, own in point.items() for run in own]
    for method, run in runs:
        for field, one in run.get("outside_training", {}).items():
            outside.setdefault(method, {}).setdefault((field, one["trained"]), {}).update(dict.fromkeys(one["here"]))
    text = "".join(
        f" The agent {method} did not train on {', '.join(_clause(*key, list(here)) for key, here in fields.items())}."
        for method, fields in outside.items()
    )
    if doubted := ", ".join(dict.fromkeys(method for method, run in runs if run.get("may_lack_statistics"))):
        text += f" For {doubted}, training under VecNormalize cannot be ruled out, and no statistics were applied."
    return text


def _clause(field: str, trained: str, here: list[str]) -> str:
    listed = here if len(here) <= _VALUES_SHOWN else [*here[: _VALUES_SHOWN - 2], "...", here[-1]]
    return f"{field}={','.join(listed)} (only {trained})"


def _cells(report: BenchmarkResults) -> Cells:
    """The header and one row per method. Columns that say nothing here are left out."""
    own, measure = report.task.columns, report.measure
    style = value_style(report.summaries[0].value.mean / measure.scale)
    unit = measure.label.removeprefix(measure.name)
    ee_style = value_style(max(row.energy_efficiency.mean for row in report.summaries) / 1e6)

    def if_reported(field: str, factor: float) -> Callable[[Summary], str]:
        return lambda row: _number(factor * getattr(row, field), own[field] or style) if field in own else _NONE

    def versus(other: str) -> Callable[[Summary], str]:
        return lambda row: (
            _interval(report.difference(row.method, other).times(1 / measure.scale), "+z" + style)
            if other != row.method and other in report.scores
            else _NONE
        )

    columns: dict[str, Callable[[Summary], str]] = {
        "method": lambda row: _with_failures(row.method, row.failures),
        measure.label: lambda row: _interval(row.value.times(1 / measure.scale), style),
        "gap (%)": lambda row: (
            _interval(row.gap.times(100), "z.3f") if row.runs > 1 else _number(100 * row.gap.mean, "z.3f")
        ),
        **{f"vs {other}{unit}": versus(other) for other in report.task.rivals},
        f"last slot{unit}": if_reported("last_value", 1 / measure.scale),
        **({} if measure.label == _EE else {_EE: lambda row: _number(row.energy_efficiency.mean / 1e6, ee_style)}),
        "bits/joules (Mbit/J)": if_reported("bits_per_joule", 1e-6),
        "exact (%)": if_reported("exact", 100),
        "outage (%)": if_reported("outage", 100),
        "antennas on": lambda row: _number(row.n_active, ".2f"),
        "toggles": if_reported("toggles", 1),
        "moved (m)": if_reported("moved_m", 1),
        "evaluations": lambda row: _number(row.evaluations, ",.0f"),
        "candidates": lambda row: _number(row.candidates, ",.0f"),
        "us/decision": if_reported("decision_seconds", 1e6),
        f"ms/{report.task.unit}": lambda row: _number(1000 * row.seconds, ".2f" if row.seconds < 0.1 else ".0f"),
        "seeds": lambda row: str(row.runs) if row.runs > 1 else _NONE,
        "learned from": lambda row: row.learned_from or _NONE,
        "training": lambda row: (
            f"{row.training_steps / 1000:,.0f}k steps, {row.training_seconds:.0f} s" if row.learned_from else _NONE
        ),
    }
    filled = [[title, *map(cell, report.summaries)] for title, cell in columns.items()]
    return [list(row) for row in zip(*(column for column in filled if set(column[1:]) != {_NONE}), strict=True)]


def _caption(report: BenchmarkResults) -> str:
    suite, unproven = report.setup["suite"], int((~report.certified).sum())
    provable = report.task.yardstick(as_config(suite["config"])) is not None
    target = (
        f"the optimum, which is only best-known on {unproven} of them" if unproven and provable else report.task.bound
    )
    name = f"Suite {suite['name']} (version {suite['version']})" if suite["version"] else suite["name"]
    system = "" if suite["version"] else _system_of(suite, ())  # A built-in suite's name says it.
    caption = f"{name}: {_text.counted(suite['drops'], report.task.unit)}{system}. Gaps are to {target}."
    if suite.get("declared_monotone") and report.certified.any():
        caption += f" {DECLARED}"
    if not report.optimum.any():
        caption += " No method meets the minimum rates on any of them."
    return f"{caption} Brackets are 95% intervals.{report.task.remark()}"


def _system_of(suite: dict[str, Any], varied: Collection[str]) -> str:
    """How the Config differs from the task's default."""
    left_out = [*varied, *suite.get("unused_fields", ())]
    changes = changes_of(as_config(suite["config"]), tasks.stored_in(suite).default_config, left_out)
    return f", with {changes}" if changes else ""


def of_sweep(sweep: SweepResults) -> tuple[Cells, str]:
    """The objective with a row per point and a column per method, and the caption."""
    failed = collections.Counter(method for _, method, _, _, score in sweep.rows() if score.error)
    means = [sweep.means(method).reshape(-1, 3) for method in sweep.methods]
    measures = list(dict.fromkeys(sweep.measures))
    largest = {one: max(own[[other == one for other in sweep.measures], 0].max() for own in means) for one in measures}
    rows = [[*sweep.vary, *(_with_failures(method, failed[method]) for method in sweep.methods)]]
    for index, (point, one) in enumerate(zip(sweep.points, sweep.measures, strict=True)):
        style = value_style(largest[one] / one.scale)
        rows.append(
            [*map(shown, point.values()), *(_interval(Estimate(*own[index] / one.scale), style) for own in means)]
        )
    if len(measures) > 1:
        for row, label in zip(rows, ["measure", *(one.label for one in sweep.measures)], strict=True):
            row.insert(len(sweep.vary), label)
    suite, what = sweep.setup["points"][0]["suite"], "Means" if len(measures) > 1 else f"Mean {measures[0].label}"
    count = _text.counted(suite["drops"], tasks.stored_in(suite).unit)
    remarks = [tasks.stored_in(point["suite"]).remark(sweep.vary) for point in sweep.setup["points"]]
    caption = f"{what} on {title_of(suite['name'], suite['version'])}, {count} a point{_system_of(suite, sweep.vary)}."
    caption += f" Brackets are 95% intervals.{max(remarks)}"
    # On an estimate, optimal never has a proof.
    optima = (score for point, _, run, _, score in sweep.rows() if run == "optimal" and not remarks[point])
    if unproven := sum(not (score.certified or score.error) for score in optima):
        caption += f" optimal ran out of evaluations on {unproven:,} drop(s)."
    points = sweep.setup["points"]
    if any(score.certified and points[at]["suite"].get("declared_monotone") for at, *_, score in sweep.rows()):
        caption += f" {DECLARED}"
    return rows, caption + _notes([point["runs"] for point in points])


def _with_failures(method: str, count: int) -> str:
    return f"{method} (failed on {count})" if count else method


def of_comparison(sweep: SweepResults, field: str) -> tuple[Cells, str]:
    """A sweep's gaps or leads, laid out as `of_sweep` does the objective."""
    rows = [[*sweep.vary, *sweep.methods]]
    means = [sweep.means(method, field).reshape(-1, 3) for method in sweep.methods]
    for index, (point, measure) in enumerate(zip(sweep.points, sweep.measures, strict=True)):
        lead_style = "+z.4g" if measure.scale == 1 else "+z.1f"
        factor, style = (100, "z.3f") if field == "gap" else (1 / measure.scale, lead_style)
        rows.append([*map(shown, point.values()), *(_interval(Estimate(*own[index] * factor), style) for own in means)])
    unit = "%" if field == "gap" else " or ".join(dict.fromkeys(one.shown_unit or one.name for one in sweep.measures))
    dashes = " There is no gap where every method is always in outage." if np.isnan(means)[..., 0].any() else ""
    return rows, f"Mean {sweep.comparison_name(field)} ({unit}), paired on the same drops.{dashes}"
