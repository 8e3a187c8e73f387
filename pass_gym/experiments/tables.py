"""A report as a table: plain text, Markdown or LaTeX."""

import math
from collections.abc import Callable

from pass_gym import _text
from pass_gym.experiments.report import Report, Summary
from pass_gym.experiments.statistics import Estimate

_NONE = "-"


def _number(value: float, style: str) -> str:
    return _NONE if math.isnan(value) else format(value, style)


def _interval(value: Estimate, style: str) -> str:
    mean, low, high = (_number(end, style) for end in value)
    return mean if low in (_NONE, high) else f"{mean} [{low}, {high}]"


def cells(report: Report) -> list[list[str]]:
    """The header and one row per method. Columns that say nothing here are left out."""
    own = report.task.columns

    def if_reported(field: str, factor: float) -> Callable[[Summary], str]:
        return lambda row: _number(factor * getattr(row, field), own[field]) if field in own else _NONE

    columns: dict[str, Callable[[Summary], str]] = {
        "method": lambda row: row.method + (f" (failed on {row.failures})" if row.failures else ""),
        "EE (Mbit/J)": lambda row: _interval(row.energy_efficiency.times(1e-6), ".1f"),
        "gap (%)": lambda row: (
            _interval(row.gap.times(100), "z.3f") if row.runs > 1 else _number(100 * row.gap.mean, "z.3f")
        ),
        "vs matching (Mbit/J)": lambda row: (
            _NONE if row.method == "matching" else _interval(row.versus_matching.times(1e-6), "+z.1f")
        ),
        "bits/joules (Mbit/J)": if_reported("bits_per_joule", 1e-6),
        "exact (%)": if_reported("exact", 100),
        "outage (%)": if_reported("outage", 100),
        "antennas on": lambda row: _number(row.n_active, ".2f"),
        "toggles": lambda row: _number(row.toggles, ".1f"),
        "evaluations": lambda row: _number(row.evaluations, ",.0f"),
        f"ms/{report.task.unit}": lambda row: _number(1000 * row.seconds, ".2f" if row.seconds < 0.1 else ".0f"),
        "seeds": lambda row: str(row.runs) if row.runs > 1 else _NONE,
        "learned from": lambda row: row.learned_from or _NONE,
        "training": lambda row: (
            f"{row.training_steps / 1000:,.0f}k steps, {row.training_seconds:.0f} s" if row.learned_from else _NONE
        ),
    }
    filled = [[title, *map(cell, report.summaries)] for title, cell in columns.items()]
    return [list(row) for row in zip(*(column for column in filled if set(column[1:]) != {_NONE}), strict=True)]


def caption(report: Report) -> str:
    suite, unproven = report.setup["suite"], int((~report.certified).sum())
    name = f"{suite['name']} (version {suite['version']})" if suite["version"] else suite["name"]
    target = f"the optimum, which is only best-known on {unproven} of them" if unproven else report.task.bound
    unit = report.task.unit + "s" * (suite["drops"] > 1)
    return f"{name}: {suite['drops']:,} {unit}. Gaps are to {target}. Brackets are 95% intervals."


def as_text(report: Report, width: int | None) -> str:
    return _text.columns(cells(report), width) + "\n" + _text.printable(caption(report))


def as_markdown(report: Report) -> str:
    header, *rows = cells(report)
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *([_text.for_markdown(row[0]), *row[1:]] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{_text.for_markdown(caption(report))}\n"


def as_latex(report: Report) -> str:
    table = cells(report)
    header, *rows = (" & ".join(map(_text.for_latex, row)) + r" \\" for row in table)
    alignment = "l" + "r" * (len(table[0]) - 1)
    lines = [
        f"% {_text.printable(caption(report))}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        header,
        r"\hline",
    ]
    return "\n".join([*lines, *rows, r"\hline", r"\end{tabular}", ""])
