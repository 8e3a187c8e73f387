"""`pass-gym train`."""

import contextlib
import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib

from pass_gym import _checks, _formats, _output, _text, agents, tasks
from pass_gym.agents import Training
from pass_gym.agents._torch import with_torch
from pass_gym.agents.storing import locations
from pass_gym.agents.training.curriculum import OwnDrops
from pass_gym.cli import parsing, train_progress
from pass_gym.cli.benchmark import config_for
from pass_gym.cli.flags import Train
from pass_gym.cli.progress import bar, note, on_interrupt, terminal_width
from pass_gym.cli.reading import READING_FIELDS
from pass_gym.experiments import Report, Suite, benchmark, user_code
from pass_gym.experiments.results.of_benchmark import RESULTS
from pass_gym.experiments.running.unfinished import PLAN
from pass_gym.experiments.running.workers import workers
from pass_gym.system.config import FIELDS, Config, OwnObjective, as_config
from pass_gym.system.drops import MAX_DROPS, Drops
from pass_gym.system.survey import Survey

_TRAINING_FIELDS = tuple(field.name for field in dataclasses.fields(Training))
_TABLE = "benchmark"


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("train", argv)
    if options.test_drops is not None:
        _checks.whole("test_drops", options.test_drops, 1, MAX_DROPS)
    with workers(given.get("jobs", -1), options.scheduler) as spread:
        with bar("preparing"):
            if options.resume is None:
                folder, config, drops = _create(options, given, _text.command(["pass-gym", "train", *argv]))
            else:
                folder, config, drops = _reopen(options, given)
        runs, advice = locations.seed_folders(folder) or [folder], _advice(folder, options, given)
        note(f"Training into {folder}")
        all_seeds = contextlib.nullcontext() if runs == [folder] else _output.locked(folder)  # A run locks its own.
        with all_seeds, on_interrupt(advice), bar("training") as shown:
            if len(runs) > 1 or options.scheduler:
                with train_progress.following(runs, shown):
                    list(spread(_train_elsewhere, [(run.resolve(), config, drops) for run in runs]))
            else:
                _train(runs[0], config, drops, train_progress.OnBar(config.measure, shown))
    with on_interrupt(advice):
        report = _compare(folder, config, drops, options)
    print(report.table(terminal_width()))
    note(f"Saved the agent, its learning curve and this table in {folder}")
    return int(bool(report.failures))


def _train(folder: Path, config: Config, drops: OwnDrops, status: train_progress.Status) -> None:
    objective = getattr(config.objective, "function", None)
    agents.resume(folder, drops=drops, objective=objective, report=status.report, on_phase=status.on_phase)


def _train_elsewhere(folder: Path, config: Config, drops: OwnDrops) -> None:
    _train(folder, config, drops, train_progress.InFile(config.measure, folder))


def _advice(folder: Path, options: Train, given: dict[str, Any]) -> str:
    """The command that goes on, with the options that a run's record does not keep."""
    unstored = options.resume or user_code.is_name(options.drops or "")
    again = ["jobs", "scheduler", "objective", *(["drops", "survey", *READING_FIELDS] if unstored else [])]
    named = {"objective": options.system.objective}
    words = ["pass-gym", "train", "--resume", folder]
    for name, value in parsing.pick(given | parsing.pick(named, given), again).items():
        if value not in (None, False):
            words += [parsing.flag_of(name)] if value is True else [parsing.flag_of(name), value]
    return f"Go on with: {_text.command(words)}"


def _create(options: Train, given: dict[str, Any], command: str) -> tuple[Path, Config, OwnDrops]:
    """Write every run's record first, so that --resume also finds the seeds that never began."""
    drops = options.read_survey(options.drops, "--drops") or options.read_again(None, options.drops)
    fields, task = parsing.pick(given, FIELDS), parsing.task_of(options, given)
    config = config_for(task, drops, fields, same_size=True)
    training = Training(**parsing.pick(given, _TRAINING_FIELDS))
    if options.seeds and ("seed" in given or len(set(options.seeds)) < len(options.seeds)):
        raise ValueError("--seeds takes different seeds, and replaces --seed")
    _check_test_drops(options.test_drops, config, task, drops)
    plans = [dataclasses.replace(training, seed=seed, init=_init_for(training.init, seed)) for seed in options.seeds]
    # A cluster's workers check their own memory.
    at_once = 0 if options.scheduler else min(len(plans) or 1, joblib.effective_n_jobs(given.get("jobs", -1)))
    request = with_torch("training.request")
    runs = [request.checked(config, plan, task, drops, given, at_once) for plan in plans or [training]]
    folder = request.write(runs, options.out, by_seed=bool(plans), command=command, test_drops=options.test_drops)
    return folder, config, drops


def _init_for(init: str | None, seed: int) -> str | None:
    """Each seed goes on from the same seed of an earlier run, if that had several."""
    is_folder = init and init not in locations.shipped() and locations.seed_folders(Path(init))
    return str(Path(str(init), f"seed-{seed}")) if is_folder else init


def _check_test_drops(size: int | None, config: Config, task: tasks.Task, drops: OwnDrops) -> None:
    if isinstance(drops, Drops):
        Suite.of(drops.split("test"), config, env=task, n_drops=size)


def _reopen(options: Train, given: dict[str, Any]) -> tuple[Path, Config, OwnDrops]:
    folder = Path(str(options.resume))
    seeds = locations.seed_folders(folder)
    record = locations.read_record(first := (seeds or [folder])[0])
    with _formats.damage_in(first / locations.RUN):
        config, task = as_config(record["config"]), tasks.stored_in(record)
        fixed = {**dataclasses.asdict(config), **vars(Training(**record["training"])), **task.setting_values()}
    fixed |= {"env": task.name, "out": options.resume, "seeds": [int(run.name[5:]) for run in seeds]}
    fixed["through_air"] = (record["drops"] or {}).get("through_air")
    if options.survey is not None and (fixed["through_air"] is None or options.drops is not None):
        raise ValueError(f"--survey is for a run that trained on one, and then replaces --drops. See {folder}")
    asked = given | ({"seeds": sorted(given["seeds"])} if "seeds" in given else {})
    if seeds:
        if "init" in given:
            asked["init"] = _init_for(given["init"], fixed["seed"])
        fixed["seed"] = fixed["seeds"]
    if config.has_own_objective and isinstance(given.get("objective"), OwnObjective):
        config = config.replace(objective=asked.pop("objective"))
    free = ("resume", "config", "jobs", "scheduler", "test_drops", "drops", "survey", *READING_FIELDS)
    for name, value in asked.items():
        if name not in free and json.loads(json.dumps(value)) != json.loads(json.dumps(fixed.get(name))):
            raise ValueError(
                f"{folder} has {name} = {fixed.get(name)}, and --resume cannot change it. "
                "To train on with other options, start a new run with --init"
            )
    drops = options.read_again(record["drops"], options.survey_path() if options.survey else options.drops)
    if options.test_drops not in (None, record["test_drops"]):
        _check_test_drops(options.test_drops, config, task, drops)
        if (begun := _table_size(folder / _TABLE)) not in (None, options.test_drops):
            raise ValueError(
                f"{folder / _TABLE} is on {begun} drops, and --test-drops cannot change it. "
                f"For another table, run: {_text.command(['pass-gym', 'benchmark', folder])}, with options of your own"
            )
        with _output.locked(folder):
            for run in seeds or [folder]:
                locations.write_record(run, locations.read_record(run) | {"test_drops": options.test_drops})
    return folder, config, drops


def _table_size(folder: Path) -> int | None:
    """The drops of a final table, finished or not."""
    if (folder / RESULTS).exists():
        return int(Report.load(folder).setup["suite"]["drops"])
    if not (folder / PLAN).exists():
        return None
    with _formats.damage_in(folder / PLAN):
        return int(json.loads((folder / PLAN).read_bytes())["suite"]["drops"])


def _compare(folder: Path, config: Config, drops: OwnDrops, options: Train) -> Report:
    table = folder / _TABLE
    if (table / RESULTS).exists():
        return Report.load(table)
    record = locations.read_record((locations.seed_folders(folder) or [folder])[0])
    task = tasks.stored_in(record)
    size = record["test_drops"] or task.main_drops(config)
    if isinstance(drops, Drops) and not isinstance(drops, Survey):
        suite = Suite.of(drops.split(record["test_split"]), config, env=task).part(0, size)
    else:
        suite = Suite.of(drops, config, env=task, n_drops=size) if drops else Suite.random(config, size, env=task)
    methods = {"agent": folder, **{name: name for name in task.main_methods(config, suite.drops.has_positions)}}
    with bar("scoring") as shown:
        return benchmark(methods, suite, out=table, jobs=options.jobs, scheduler=options.scheduler, report=shown)
