"""`pass-gym solve`."""

import contextlib
import dataclasses
import hashlib
import json
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pass_gym import _checks, _output, agents, baselines
from pass_gym.agents import places
from pass_gym.baselines.solution import Solution
from pass_gym.cli import parsing, solve_output
from pass_gym.cli.flags import Solve
from pass_gym.cli.progress import bar, note
from pass_gym.cli.solve_journal import Journal
from pass_gym.experiments.methods import split_samples
from pass_gym.system.config import FIELDS, Config
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem

_QUIET_S, _LOG_EVERY_S = 2.0, 30.0
_Solver = Callable[[Problem], Solution]
_Panel = tuple[Problem, Solution, str, list[str]]


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("solve", argv)
    out = _target("--out", options.out, (".csv", ".json"), options)
    plot = _target("--plot", options.plot, (".png", ".pdf", ".svg"), options)
    if not options.solver:
        raise ValueError("--solver needs at least one name")
    solvers = {name: _solver(name, _checks.whole("seed", options.seed, 0)) for name in options.solver}
    drops = _chosen(options.read(options.file), options.drop)
    config = drops.configure(None, parsing.pick(given, FIELDS))

    plan = {
        "config": dataclasses.asdict(config),
        "seed": options.seed,
        "solvers": [_identity(name) for name in solvers],
    }
    journal = Journal(drops, plan)
    try:
        first = _solve_all(drops, config, solvers, journal, plot is not None)
        whole = solve_output.document(drops.source, config, journal.records)
        if out is not None and out.suffix.lower() == ".json":
            _output.write_json(out, whole)
        elif out is not None:
            _output.write_csv(out, *solve_output.as_rows(journal.records))
        if plot is not None:
            _draw(plot, first)
        print(json.dumps(whole, indent=2, allow_nan=False) if options.json else solve_output.as_text(whole))
    except KeyboardInterrupt:
        journal.save()
        written = not options.overwrite and any(path.exists() for path in filter(None, (out, plot)))
        kept = f"{journal.n_saved:,} of {len(drops) * len(solvers):,} answers are kept in {journal.path}. "
        advice = f"{kept}Repeat the command{' with --overwrite' * written} to go on."
        raise KeyboardInterrupt(advice if journal.n_saved else "") from None
    journal.remove()
    for path in filter(None, (out, plot)):
        note(f"Saved {path}")
    return 0


def _solve_all(
    drops: Drops, config: Config, solvers: dict[str, _Solver], journal: Journal, drawn: bool
) -> list[_Panel]:
    """Add the answers that the journal lacks. Returns the first drop's, if they are to be `drawn`."""
    n_kept, total, first = len(journal.records), len(drops) * len(solvers), list[_Panel]()
    if n_kept:
        note(f"Going on from {journal.path}, which holds {n_kept:,} of {total:,} answers")
    with _progress(lambda: len(journal.records), total):
        for index in range(len(drops)):
            panel = drawn and index == 0
            if (index + 1) * len(solvers) <= n_kept and not panel:
                continue
            problem, names = drops.problem(index, config), drops.user_names(index)
            for number, (name, solver) in enumerate(solvers.items(), index * len(solvers)):
                if number < n_kept and not panel:
                    continue
                solution = solver(problem)
                if number >= n_kept:
                    journal.add(solve_output.record(name, str(drops.labels[index]), problem, solution, names))
                if panel:
                    first.append(
                        (problem, solution, solve_output.title(journal.records[number], len(drops) > 1), names)
                    )
    return first


@contextlib.contextmanager
def _progress(done: Callable[[], int], total: int) -> Iterator[None]:
    """Show progress once solving has taken a while. A thread does it, so that it goes on during one long search."""
    stop, started = threading.Event(), time.monotonic()

    def show() -> None:
        if stop.wait(_QUIET_S):
            return
        if sys.stderr.isatty():
            with bar("solving") as update:
                while not stop.wait(0.2):
                    update(done(), total)
                update(done(), total)
            return
        while not stop.is_set():
            note(f"solving: {done():,} of {total:,} answers after {time.monotonic() - started:.0f} s")
            stop.wait(_LOG_EVERY_S)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _identity(spec: str) -> list[str]:
    """A solver's name, with a hash of an agent's files, since training may go on between two commands."""
    path = Path(split_samples(spec)[0])
    files = [path] if path.is_file() else sorted(path.glob("*.safetensors"))
    return [spec, *(hashlib.sha256(file.read_bytes()).hexdigest() for file in files)]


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


def _solver(spec: str, seed: int) -> _Solver:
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


def _draw(path: Path, solved: list[_Panel]) -> None:
    from pass_gym.envs import viewer

    figure = viewer.new_figure(len(solved))
    for part, (problem, solution, title, names) in zip(
        figure.subfigures(len(solved), squeeze=False)[:, 0], solved, strict=True
    ):
        viewer.draw(part, problem, solution.active, solution.result, title, names)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The box drawn in its place says so.
        _output.write_figure(path, figure)
