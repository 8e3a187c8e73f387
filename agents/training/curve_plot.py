"""The picture of one learning curve, or of several runs' together."""

import csv
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _formats, _styles, _text
from pass_gym.agents.storing import locations
from pass_gym.system.config import MEASURES, OWN_MEASURE, Measure

TABLE = "curve.csv"
Folders = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Points = Sequence[Sequence[float]]
"""Rows of the steps, seconds and value."""


def curve_figure(folders: Folders | Mapping[str, Folders]) -> Any:
    """A Matplotlib figure of the seeds' mean learning curve, in a band from their lowest to their highest.

    Args:
        folders: Those of `CurveCallback` or `train`, one for each seed, or a folder that holds them as seed-N.
            A dict gives each of several learners its own. All must have the same system and validation drops.
    """
    learners, first = dict[str, list[Points]](), None
    for label, own in folders.items() if isinstance(folders, Mapping) else [("agent", folders)]:
        named = [Path(own)] if isinstance(own, str | os.PathLike) else list(map(Path, own))
        for folder in (run for one in named for run in locations.seed_folders(one) or [one]):
            points, levels, measure = _read(folder / TABLE)
            first = first or (folder, levels, measure)
            # An earlier release may have drawn fewer baselines.
            agree = [math.isclose(levels[name], first[1][name], rel_tol=1e-3) for name in levels if name in first[1]]
            if measure != first[2] or not agree or not all(agree):
                raise ValueError(f"{folder} and {first[0]} have different baselines, so their systems or drops differ")
            learners.setdefault(str(label), []).append(points)
    if first is None:
        raise ValueError("curve_figure needs at least one folder")
    return draw(learners, *first[1:])


def _read(path: Path) -> tuple[Points, dict[str, float], Measure]:
    data = path.read_bytes()
    with _formats.damage_in(path):
        table = csv.DictReader(data.decode("utf-8-sig").splitlines(), restval="")
        rows = [row for row in table if "".join(row.values()).strip()]
        first = rows[0] if rows else {}
        own = OWN_MEASURE._replace(name=first.get("measure", OWN_MEASURE.name).removeprefix("'"))
        for measure in (*MEASURES.values(), own):
            suffix = f"_{measure.key}"
            if levels := {name.removesuffix(suffix): float(first[name]) for name in first if name.endswith(suffix)}:
                return (
                    [[float(row[name]) for name in ("steps", "seconds", measure.key)] for row in rows],
                    levels,
                    measure,
                )
        raise ValueError("it must have a row of points under the columns that were written, with commas between them")


def draw(learners: Mapping[str, Sequence[Points]], references: Mapping[str, float], measure: Measure) -> Any:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    figure = Figure(figsize=(7.6, 3.8), layout="constrained")
    axes, styles = figure.subplots(), _styles.of_methods([*learners, *references])
    levels = [level / measure.scale for level in references.values()]
    for label, runs in learners.items():
        curves = [np.array(points) for points in runs]
        steps = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
        steps = steps[steps <= min(curve[-1, 0] for curve in curves)]
        scores = np.array([np.interp(steps, curve[:, 0], curve[:, 2]) for curve in curves]) / measure.scale
        name = _text.for_plot(label, 30) + (f", mean and\nrange of {len(runs)} seeds" if len(runs) > 1 else "")
        axes.plot(steps, scores.mean(axis=0), label=f" {name}", markersize=3, **styles[label])
        axes.fill_between(steps, scores.min(axis=0), scores.max(axis=0), color=styles[label]["color"], alpha=0.2, lw=0)
        levels += [scores.max(), scores.mean(axis=0)[scores.mean(axis=0).argmax() :].min()]
    for name, level in references.items():
        axes.axhline(level / measure.scale, label=f" {_text.for_plot(name)}", markersize=4, lw=1, **styles[name])
    # An untrained agent scores near 0, which would flatten the part that matters. A fall after the peak must show.
    if (top := max(levels)) > 0:
        span = max(top - min(levels), 0.005 * top)
        axes.set_ylim(max(min(levels) - min(3 * span, 0.25 * top), axes.get_ylim()[0]), top + 0.1 * span)
    axes.set(xlabel="training steps", ylabel=_text.for_plot(f"mean validation {measure.label}"), xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure
