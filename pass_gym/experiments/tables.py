"""A report or a sweep as a table: plain text, Markdown, LaTeX or HTML."""

import collections
import html
import math
import re
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from pass_gym import _text, tasks
from pass_gym.experiments import training_range
from pass_gym.experiments.points import shown
from pass_gym.experiments.statistics import Estimate
from pass_gym.system.config import as_config, changes_of

if TYPE_CHECKING:
    from pass_gym.experiments.curves import Sweep
    from pass_gym.experiments.report import Report, Summary

_NONE, _EE = "-", "EE (Mbit/J)"
Cells = list[list[str]]
"""A header and its rows."""


def _number(value: float, style: str) -> str:
    return _NONE if math.isnan(value) else format(value, style)


def _interval(value: Estimate, style: str) -> str:
    mean, low, high = (_number(end, style) for end in value)
    return mean if low in (_NONE, high) else f"{mean} [{low}, {high}]"


def value_style(largest: float) -> str:
    """At least four digits of the largest value, and one decimal."""
    return f".{min(max(1, 3 - math.floor(math.log10(largest))), 15) if largest > 0 else 1}f"


def of_report(report: "Report") -> tuple[Cells, str]:
    """The cells and the caption."""
    return _cells(report), _caption(report) + _notes([report.setup["runs"]])


def _notes(points: list[Any]) -> str:
    return training_range.note(points) + training_range.statistics_note(points)


def _cells(report: "Report") -> Cells:
    """The header and one row per method. Columns that say nothing here are left out."""
    own, measure = report.task.columns, report.measure
    style, unit = (
        value_style(report.summaries[0].value.mean / measure.scale),
        f" ({measure.shown_unit})" * bool(measure.shown_unit),
    )

    ee_style = value_style(max(row.energy_efficiency.mean for row in report.summaries) / 1e6)

    def if_reported(field: str, factor: float) -> Callable[["Summary"], str]:
        return lambda row: _number(factor * getattr(row, field), own[field] or style) if field in own else _NONE

    def versus(other: str) -> Callable[["Summary"], str]:
        return lambda row: (
            _interval(report.difference(row.method, other).times(1 / measure.scale), "+z" + style)
            if other != row.method and other in report.scores
            else _NONE
        )

    columns: dict[str, Callable[[Summary], str]] = {
        "method": lambda row: row.method + (f" (failed on {row.failures})" if row.failures else ""),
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


def _caption(report: "Report") -> str:
    suite, unproven = report.setup["suite"], int((~report.certified).sum())
    provable = report.task.yardstick(as_config(suite["config"])) is not None
    target = (
        f"the optimum, which is only best-known on {unproven} of them" if unproven and provable else report.task.bound
    )
    unit = report.task.unit + "s" * (suite["drops"] > 1)
    name = f"Suite {suite['name']} (version {suite['version']})" if suite["version"] else suite["name"]
    system = "" if suite["version"] else _system_of(suite, ())  # A built-in suite's name says it.
    caption = f"{name}: {suite['drops']:,} {unit}{system}. Gaps are to {target}."
    caption += " No method meets the minimum rates on any of them." * (not report.optimum.any())
    return f"{caption} Brackets are 95% intervals.{report.task.remark()}"


def title_of(suite: dict[str, Any]) -> str:
    """A built-in suite may share its name with an agent."""
    return "the suite " * bool(suite["version"]) + str(suite["name"])


def _system_of(suite: dict[str, Any], varied: Collection[str]) -> str:
    """How the Config differs from the task's default."""
    changes = changes_of(as_config(suite["config"]), tasks.stored_in(suite).default_config, varied)
    return f", with {changes}" if changes else ""


def of_sweep(sweep: "Sweep") -> tuple[Cells, str]:
    """The objective with a row per point and a column per method, and the caption."""
    failed = collections.Counter(method for _, method, _, _, score in sweep.rows() if score.error)
    means, measures = (
        [sweep.means(method).reshape(-1, 3) for method in sweep.methods],
        list(dict.fromkeys(sweep.measures)),
    )
    largest = {one: max(own[[other == one for other in sweep.measures], 0].max() for own in means) for one in measures}
    mixed = len(measures) > 1
    header = [
        *sweep.vary,
        *["measure"] * mixed,
        *(method + f" (failed on {failed[method]})" * (method in failed) for method in sweep.methods),
    ]
    rows = [
        [*map(shown, point.values()), *[one.label] * mixed]
        + [_interval(Estimate(*own[index] / one.scale), value_style(largest[one] / one.scale)) for own in means]
        for index, (point, one) in enumerate(zip(sweep.points, sweep.measures, strict=True))
    ]
    suite = sweep.setup["points"][0]["suite"]
    unit = tasks.stored_in(suite).unit + "s" * (suite["drops"] > 1)
    what = "Means" if mixed else f"Mean {measures[0].label}"
    caption = f"{what} on {title_of(suite)}, {suite['drops']:,} {unit} a point{_system_of(suite, sweep.vary)}."
    caption += " Brackets are 95% intervals."
    remarks = [tasks.stored_in(point["suite"]).remark(sweep.vary) for point in sweep.setup["points"]]
    # On an estimate, optimal never has a proof.
    optima = (score for point, _, run, _, score in sweep.rows() if run == "optimal" and not remarks[point])
    unproven = sum(not (score.certified or score.error) for score in optima)
    caption += max(remarks)
    caption += f" optimal ran out of evaluations on {unproven:,} drop(s)." * bool(unproven)
    return [header, *rows], caption + _notes([point["runs"] for point in sweep.setup["points"]])


def of_comparison(sweep: "Sweep", field: str) -> tuple[Cells, str]:
    """A sweep's gaps or leads, laid out as `of_sweep` does the objective."""
    rows = [[*sweep.vary, *sweep.methods]]
    means = [sweep.means(method, field).reshape(-1, 3) for method in sweep.methods]
    for index, (point, measure) in enumerate(zip(sweep.points, sweep.measures, strict=True)):
        factor, style = (
            (100, "z.3f") if field == "gap" else (1 / measure.scale, "+z.4g" if measure.scale == 1 else "+z.1f")
        )
        rows.append([*map(shown, point.values()), *(_interval(Estimate(*own[index] * factor), style) for own in means)])
    unit = "%" if field == "gap" else " or ".join(dict.fromkeys(one.shown_unit or one.name for one in sweep.measures))
    dashes = " There is no gap where every method is always in outage." * bool(np.isnan(means)[..., 0].any())
    return rows, f"Mean {sweep.comparison_name(field)} ({unit}), paired on the same drops.{dashes}"


def as_text(table: Cells, note: str, width: int | None) -> str:
    return _text.columns(table, width) + "\n" + _text.printable(note)


def as_markdown(table: Cells, note: str) -> str:
    # Intervals keep their brackets, which link to nothing.
    header, *rows = (
        [cell if re.fullmatch(r"[-+\d.,\[\] ]*", cell) else _text.for_markdown(cell) for cell in row] for row in table
    )
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{_text.for_markdown(note)}\n"


def as_latex(table: Cells, note: str) -> str:
    header, *rows = (" & ".join(map(_text.for_latex, row)) + r" \\" for row in table)
    start = [f"% {_text.printable(note)}", rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}"]
    return "\n".join([*start, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])


def as_html(table: Cells, note: str) -> str:
    def text(cell: str) -> str:
        return html.escape(_text.printable(cell))

    header, *rows = (
        "<tr>" + "".join(f'<{tag} style="white-space: nowrap">{text(cell)}</{tag}>' for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * (len(table) - 1)], table, strict=True)
    )
    body = f"<table><thead>{header}</thead><tbody>{''.join(rows)}</tbody></table><p>{text(note)}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'  # Notebooks would typeset text between dollars.
