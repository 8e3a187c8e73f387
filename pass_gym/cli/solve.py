"""`pass-gym solve`."""

import contextlib
import json
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pass_gym import _checks, _output, agents, baselines
from pass_gym.agents import places
from pass_gym.baselines.solution import Solution
from pass_gym.cli import answers, parsing
from pass_gym.cli.flags import Solve
from pass_gym.cli.progress import bar, note
from pass_gym.experiments.methods import split_samples
from pass_gym.system.config import FIELDS
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem

_MANY_DROPS = 200


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("solve", argv)
    out = _target("--out", options.out, (".csv", ".json"), options)
    plot = _target("--plot", options.plot, (".png", ".pdf", ".svg"), options)
    if not options.solver:
        raise ValueError("--solver needs at least one name")
    solvers = {name: _solver(name, _checks.whole("seed", options.seed, 0)) for name in options.solver}
    drops = _chosen(options.read(options.file), options.drop)
    config = drops.configure(None, parsing.pick(given, FIELDS))

    records, first = [], []
    with bar("solving") if len(drops) > _MANY_DROPS else contextlib.nullcontext(lambda *_: None) as update:
        for index in range(len(drops)):
            problem, names = drops.problem(index, config), drops.user_names(index)
            for name, solver in solvers.items():
                solution = solver(problem)
                records.append(answers.record(name, str(drops.labels[index]), problem, solution, names))
                if index == 0:
                    first.append((problem, solution, answers.title(records[-1], len(drops) > 1), names))
            update(index + 1, len(drops))

    whole = answers.document(drops.source, config, records)
    if out is not None and out.suffix.lower() == ".json":
        _output.write_json(out, whole)
    elif out is not None:
        _output.write_csv(out, *answers.as_rows(records))
    if plot is not None:
        _draw(plot, first)
    print(json.dumps(whole, indent=2, allow_nan=False) if options.json else answers.as_text(whole))
    for path in filter(None, (out, plot)):
        note(f"Saved {path}")
    return 0


def _target(flag: str, name: str | None, suffixes: tuple[str, ...], options: Solve) -> Path | None:
    """Check an output file before any work is done."""
    if name is None:
        return None
    path = Path(name)
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} must end in {' or '.join(suffixes)}, got {name!r}")
    if not path.parent.is_dir():
        raise ValueError(f"{flag}: the folder {path.parent} does not exist")
    if path.exists() and Path(options.file).exists() and path.samefile(options.file):
        raise ValueError(f"{flag} would replace the input file {path}")
    if path.exists() and not options.overwrite:
        raise FileExistsError(f"{path} already exists. Choose another name, or add --overwrite")
    return path


def _solver(spec: str, seed: int) -> Callable[[Problem], Solution]:
    name, samples = split_samples(spec)
    if spec not in baselines.names() and (name in places.shipped() or Path(name).exists()):
        agent = agents.load(name)
        return lambda problem: agent.solve(problem, samples, seed)
    _checks.choice("solver", spec, [*baselines.names(), *places.shipped()])
    return lambda problem: baselines.solve(spec, problem, seed)


def _chosen(drops: Drops, label: str | None) -> Drops:
    if label is None:
        return drops
    found = np.flatnonzero([str(each) == label for each in drops.labels])
    if not len(found):
        raise ValueError(f"{drops.source} has no drop {label!r}. It has {drops.labels[0]} to {drops.labels[-1]}")
    return drops.take(found)


def _draw(path: Path, solved: list[tuple[Problem, Solution, str, list[str]]]) -> None:
    from pass_gym.envs import viewer

    figure = viewer.new_figure(len(solved))
    for part, (problem, solution, title, names) in zip(
        figure.subfigures(len(solved), squeeze=False)[:, 0], solved, strict=True
    ):
        viewer.draw(part, problem, solution.active, solution.result, title, names)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The box drawn in its place says so.
        _output.write_figure(path, figure)
