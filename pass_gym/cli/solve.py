"""`pass-gym solve`."""

import contextlib
import dataclasses
import hashlib
import json
import os
import secrets
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _checks, _output, agents, baselines
from pass_gym._text import note
from pass_gym.agents.storing import locations
from pass_gym.baselines.solution import Solution
from pass_gym.baselines.solvers.conventional import feed_channel
from pass_gym.baselines.solvers.registry import decide, strongest
from pass_gym.cli import parsing, solve_output
from pass_gym.cli.flags import Solve
from pass_gym.cli.progress import bar, on_interrupt
from pass_gym.cli.solve_journal import Journal
from pass_gym.experiments.methods.resolving import split_samples
from pass_gym.experiments.suites import Suite, posing
from pass_gym.system.arrays import Mask
from pass_gym.system.config import FIELDS
from pass_gym.system.drops import Drops
from pass_gym.system.knowledge import KNOWLEDGE_FIELDS
from pass_gym.system.problem import Problem
from pass_gym.tasks import released
from pass_gym.tasks.activation import ActivationTask

_Solver = Callable[[Problem], Solution]
_Solve = Callable[[str, int, Problem], Solution]
"""Takes a solver's name, a drop's index and that drop."""


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("solve", argv)
    out = _output_path("--out", options.out, (".csv", ".json"), options)
    plot = _output_path("--plot", options.plot, (".png", ".pdf", ".svg"), options)
    if not options.solver:
        raise ValueError("--solver needs at least one name")
    seed = _checks.whole("seed", options.seed, 0)
    solvers = {name: _solver(name, seed) for name in options.solver if "solver" in given}
    task = ActivationTask.of(parsing.pick(given, KNOWLEDGE_FIELDS))
    suite = _suite(options.read(options.file), options.drop, parsing.pick(given, FIELDS), task)
    drops, config, seeds = suite.drops, suite.config, suite.scene_seeds
    default = "robust" if task.knowledge else strongest(config)
    solvers = solvers or {default: _solver(default, seed)}

    def solve(name: str, index: int, problem: Problem) -> Solution:
        return decide(name, solvers[name], problem, task.known(problem, 0 if seeds is None else int(seeds[index])))

    journal = Journal(drops, _plan(suite, seed, list(solvers)))
    try:
        with on_interrupt("Repeat the command to go on."):
            to_draw = _solve_all(suite, list(solvers), solve, journal, plot is not None)
        with on_interrupt(f"Repeat the command{' with --overwrite' if out or plot else ''} to go on."):
            whole = solve_output.document(drops.source, config, journal.records)

            def write(path: Path) -> None:
                if path.suffix.lower() == ".json":
                    _output.write_json(path, whole)
                elif path.suffix.lower() == ".csv":
                    _output.write_csv(path, *solve_output.as_rows(journal.records))
                else:
                    _draw(path, suite, to_draw, journal.records)

            failures = [failure for path in (out, plot) if path and (failure := _save(path, write, options.overwrite))]
            if failures:
                journal.save()
            # The text has only means, so it will not do as the last copy of the answers.
            as_json = options.json or (failures and journal.n_saved < len(journal.records))
            print(json.dumps(whole, indent=2, allow_nan=False) if as_json else solve_output.as_text(whole, config))
    except KeyboardInterrupt:
        journal.save()
        if journal.n_saved:
            note(f"{journal.n_saved:,} of {len(drops) * len(solvers):,} answers are kept in {journal.path}")
        raise
    if failures:
        kept = f". The answers are kept in {journal.path}: repeat the command with another name, or --overwrite"
        raise OSError("; ".join(failures) + (kept if journal.n_saved else ""))
    journal.remove()
    return 0


def _save(path: Path, write: Callable[[Path], None], overwrite: bool) -> str | None:
    """Write beside `path` first, so that its name is claimed only for a whole file. Returns why that failed."""
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        write(draft)
        if not overwrite:
            path.touch(exist_ok=False)
        draft.replace(path)
    except FileExistsError:
        return f"{path} was not written: it appeared while solving, perhaps from another command"
    except (OSError, ValueError) as error:
        return f"{path} was not written: {getattr(error, 'strerror', None) or error}"
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    note(f"Saved {path}")
    return None


def _solve_all(suite: Suite, solvers: list[str], solve: _Solve, journal: Journal, drawn: bool) -> list[Solution]:
    """Add the answers that the journal lacks. Returns the first drop's solutions, if they are to be `drawn`."""
    drops, n_kept, total, first = suite.drops, len(journal.records), len(suite) * len(solvers), {}
    errors = suite.task.setting_values()
    if n_kept:
        note(f"Going on from {' and '.join(map(str, journal.earlier))}, which holds {n_kept:,} of {total:,} answers")
    with bar("solving") as update:
        update(n_kept, total)
        for index in range(n_kept // len(solvers), len(drops)):
            problem, users = suite.problem(index), drops.user_names(index)
            for name in solvers[len(journal.records) % len(solvers) :]:
                solution = solve(name, index, problem)
                journal.add(solve_output.record(name, str(drops.labels[index]), problem, solution, users) | errors)
                update(len(journal.records), total)
                if index == 0:
                    first[name] = solution
        if not drawn:
            return []
        # The journal holds too little to draw from, so a drop that an earlier command answered is solved again.
        return [first.get(name) or solve(name, 0, suite.problem(0)) for name in solvers]


def _plan(suite: Suite, seed: int, solvers: list[str]) -> dict[str, Any]:
    """What answers depend on besides the drops. An agent may train on, and an objective be edited, between commands."""
    config, paths = suite.config, [Path(split_samples(spec)[0]) for spec in solvers]
    files = [file for path in paths for file in ([path] if path.is_file() else sorted(path.glob("*.safetensors")))]
    if config.has_own_objective:
        module = sys.modules.get(config.objective.partition(":")[0])
        files.append(Path(getattr(module, "__file__", None) or ""))
    digests = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
    plan = {"config": dataclasses.asdict(config), "seed": seed, "solvers": solvers, "files": digests}
    drawn = {} if suite.scene_seeds is None else {"first_seed": int(suite.scene_seeds[0])}
    return released.shortened(plan | drawn | suite.task.record())


def _output_path(flag: str, name: str | None, suffixes: tuple[str, ...], options: Solve) -> Path | None:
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
    if path.is_dir():
        raise ValueError(f"{flag}: {path} is a folder")
    if os.path.lexists(path) and not options.overwrite:
        raise FileExistsError(f"{path} already exists. Choose another name, or add --overwrite")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            Path(folder, path.name).touch()
    except OSError as error:
        raise ValueError(f"{flag}: {path} cannot be written: {error.strerror}") from None
    return path


def _solver(spec: str, seed: int) -> _Solver:
    name, samples = split_samples(spec)
    if spec not in baselines.names() and (name in locations.shipped() or Path(name).exists()):
        agent = agents.load(name)
        return lambda problem: agent.solve(problem, samples, seed)
    _checks.choice("solver", spec, [*baselines.names(), *locations.shipped_for(ActivationTask.name)])
    return lambda problem: baselines.solve(spec, problem, seed)


def _suite(drops: Drops, label: str | None, fields: dict[str, Any], task: ActivationTask) -> Suite:
    """All drops, or the one with this label. Each has the seed of its place in the whole file, as in a benchmark."""
    found = None if label is None else np.flatnonzero([str(each) == label for each in drops.labels])
    if found is not None and not len(found):
        raise ValueError(f"{drops.source} has no drop {label!r}. It has {drops.labels[0]} to {drops.labels[-1]}")
    config = (drops if found is None else drops.take(found)).configure(None, fields)
    task.check(config, drops)
    suite = posing(task, drops, config)
    return suite if found is None else suite.take(found)


def _draw(path: Path, suite: Suite, solutions: list[Solution], records: list[Any]) -> None:
    """A panel for each solution of the first drop."""
    from pass_gym.envs.core import viewer

    figure, problem, drops, config = viewer.new_figure(len(solutions)), suite.problem(0), suite.drops, suite.config
    for index, panel in enumerate(figure.subfigures(len(solutions), squeeze=False)[:, 0]):
        solution, title = solutions[index], solve_output.title(records[index], config, len(drops) > 1)
        viewer.draw(panel, *_radiating(problem, solution), solution.result, title, drops.user_names(0))
    _output.write_figure(path, figure)


def _radiating(problem: Problem, solution: Solution) -> tuple[Problem, Mask]:
    """What to draw. Only `conventional` sends with every pinching antenna off, from an antenna at each feed point."""
    config, points_m = problem.config, problem.points_m
    if solution.active.any() or not solution.feasible or points_m is None or abs(config.feed_x_m) > config.length_m / 2:
        return problem, solution.active
    at_feed = config.replace(n_antennas=1, antenna_x_m=[config.feed_x_m])
    return Problem(at_feed, feed_channel(problem), points_m), np.ones(config.n_waveguides, np.bool_)
