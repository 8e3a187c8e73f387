"""`pass-gym train`."""

import dataclasses
import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pass_gym import _checks, _formats, _output, agents, tasks
from pass_gym.agents import Training
from pass_gym.agents.storing import locations
from pass_gym.cli import parsing
from pass_gym.cli.flags import Train
from pass_gym.cli.progress import bar, note, on_interrupt, terminal_width
from pass_gym.cli.reading import READING_FIELDS
from pass_gym.experiments import Report, Suite, benchmark
from pass_gym.experiments.report import RESULTS
from pass_gym.experiments.workers import workers
from pass_gym.files import read_drops
from pass_gym.system.config import FIELDS, as_config
from pass_gym.system.drops import MAX_DROPS, Drops

_TRAINING_FIELDS = tuple(field.name for field in dataclasses.fields(Training))


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("train", argv)
    if options.test_drops is not None:
        _checks.whole("test_drops", options.test_drops, 1, MAX_DROPS)
    with workers(given.get("jobs", -1), options.scheduler) as spread:
        if options.resume is None:
            folder, drops = _create(options, given, shlex.join(["pass-gym", "train", *argv]))
        else:
            folder, drops = _reopen(options, given)
        runs = locations.seed_folders(folder) or [folder]
        advice = f"Go on with: pass-gym train --resume {shlex.quote(str(folder))}"
        note(f"Training into {folder}")
        with on_interrupt(advice), bar("training") as update:
            if len(runs) > 1 or options.scheduler:
                update(0, len(runs))
                for done, _ in enumerate(spread(_resume, [(run.resolve(), drops) for run in runs]), 1):
                    update(done, len(runs))
            else:
                agents.resume(runs[0], drops=drops, report=update)
    with on_interrupt(advice):
        report = _compare(folder, drops, options)
    print(report.table(terminal_width()))
    note(f"Saved the agent, its learning curve and this table in {folder}")
    return int(bool(report.failures))


def _resume(folder: Path, drops: Drops | None) -> None:
    agents.resume(folder, drops=drops)


def _create(options: Train, given: dict[str, Any], command: str) -> tuple[Path, Drops | None]:
    """Write every run's record first, so that --resume also finds the seeds that never began."""
    drops = None if options.drops is None else options.read(options.drops)
    fields, task = parsing.pick(given, FIELDS), parsing.task_of(options, given)
    config = as_config(None, **fields) if drops is None else drops.configure(None, fields, same_size=True)
    training = Training(**parsing.pick(given, _TRAINING_FIELDS))
    if options.seeds and ("seed" in given or len(set(options.seeds)) < len(options.seeds)):
        raise ValueError("--seeds takes different seeds, and replaces --seed")

    from pass_gym.agents.training import new_run

    if not options.seeds:
        return new_run.write(new_run.checked(config, training, task, drops), options.out, command), drops
    plans = [dataclasses.replace(training, seed=seed, init=_init_for(training.init, seed)) for seed in options.seeds]
    runs = [new_run.checked(config, plan, task, drops) for plan in plans]
    folder = _output.new_folder(options.out, f"runs/{training.algo}", ", or resume it")
    for lessons in runs:
        new_run.write(lessons, folder / f"seed-{lessons.training.seed}", command)
    return folder, drops


def _init_for(init: str | None, seed: int) -> str | None:
    """Each seed goes on from the same seed of an earlier run, if that had several."""
    return str(Path(init, f"seed-{seed}")) if init and locations.seed_folders(Path(init)) else init


def _record(folder: Path) -> dict[str, Any]:
    return locations.read_record((locations.seed_folders(folder) or [folder])[0])


def _reopen(options: Train, given: dict[str, Any]) -> tuple[Path, Drops | None]:
    folder = Path(str(options.resume))
    record = _record(folder)
    with _formats.damage_in(folder / locations.RUN):
        fixed = {**record["config"], **record["training"], **(record["tracking"] or {}), "out": options.resume}
        fixed["env"] = tasks.of(record["tracking"]).name
        origin: dict[str, Any] = parsing.pick(record["drops"] or {}, ("path", *READING_FIELDS))
    if seeds := locations.seed_folders(folder):
        fixed |= {"seeds": [int(run.name[5:]) for run in seeds], "init": given.get("init")}
    free = ("resume", "config", "jobs", "scheduler", "test_drops", "drops", *READING_FIELDS)
    for name, value in given.items():
        if name not in free and json.loads(json.dumps(sorted(value) if name == "seeds" else value)) != fixed.get(name):
            raise ValueError(
                f"{folder} has {name} = {fixed.get(name)}, and --resume cannot change it. "
                "To train on with other options, start a new run with --init"
            )
    if options.drops is not None:
        return folder, options.read(options.drops)
    return folder, read_drops(**origin) if origin else None


def _compare(folder: Path, drops: Drops | None, options: Train) -> Report:
    if (folder / "benchmark" / RESULTS).exists():
        return Report.load(folder / "benchmark")
    record = _record(folder)
    config, task = as_config(record["config"]), tasks.of(record["tracking"])
    size = options.test_drops or task.test_drops(config)
    own = None if drops is None else Suite.of(drops.split("test"), config, task.settings).part(0, size)
    suite = own or Suite.random(config, size, task.settings)
    others = task.compared(config, suite.drops.has_positions)
    with bar("scoring") as update:
        return benchmark(
            {"agent": folder, **{name: name for name in others}},
            suite,
            out=folder / "benchmark",
            jobs=options.jobs,
            scheduler=options.scheduler,
            report=update,
        )
