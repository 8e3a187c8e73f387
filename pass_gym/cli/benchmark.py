"""`pass-gym benchmark`."""

import contextlib
import dataclasses
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from pass_gym import _checks, tasks
from pass_gym.agents.storing import locations
from pass_gym.cli import parsing
from pass_gym.cli.flags import Reproduce, Scoring
from pass_gym.cli.progress import bar, note, on_interrupt, terminal_width
from pass_gym.experiments import Suite, benchmarking
from pass_gym.experiments.methods.resolving import stored_agents
from pass_gym.experiments.results.scores import PER_DROP
from pass_gym.experiments.running.scoring import Execution
from pass_gym.experiments.suites import is_built_in, suite_names
from pass_gym.system import drop_functions
from pass_gym.system.config import FIELDS, Config, as_config
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import EARLIER_SPLIT, Drops
from pass_gym.system.survey import Survey

_FAILURES_SHOWN = 3


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("benchmark", argv)
    with execution(options, given, "scoring", "results/benchmark") as how:
        how.say("reading or drawing the drops")
        suite = suite_of(options, given)
        for name in sorted({*options.methods} & {*suite_names()} & {*locations.shipped()}):
            if name != suite.name and not options.suite:
                note(f"{name} means the shipped agent here. For the suite of that name, add --suite {name}")
        report, folder = benchmarking.run(options.methods or None, suite, how)
    print(report.table(terminal_width()))
    return finish(report.failures, f"Saved the results, tables and plots in {folder}")


@contextlib.contextmanager
def execution(options: Scoring | Reproduce, given: dict[str, Any], title: str, default_out: str) -> Iterator[Execution]:
    """How the block's work is to run, with its progress on a bar of this title."""
    how = (options.seed, options.reward, given.get("env"), options.jobs, options.scheduler)
    # Users' code may print, and standard output is for the results.
    with contextlib.redirect_stdout(sys.stderr), on_interrupt("Repeat the command to go on."), bar(title) as shown:
        yield Execution(options.out, *how, shown, default_out, shown.say)


def finish(failures: Sequence[tuple[str, str, str]], last_note: str, listed: bool = True) -> int:
    """Name the failures, and return the exit status."""
    by_run: dict[str, list[str]] = {}
    for name, drop, message in failures:
        by_run.setdefault(name, []).append(f"{name} failed on drop {drop}: {message}")
    for name, messages in by_run.items():
        for message in messages[:_FAILURES_SHOWN]:
            note(message)
        where = f". {PER_DROP} lists them" if listed else ""
        note(f"{name} failed on {len(messages)} drop(s), which count as outages{where}")
    note(last_note)
    return 1 if failures else 0


def own_drops(options: Scoring, given: dict[str, Any]) -> Drops | DropFunction | None:
    """The survey, or the file or function that --suite names, if it names one."""
    drops: Drops | DropFunction | None = options.read_survey(options.suite, "--suite")
    if drops is None:
        if options.suite is None or is_built_in(options.suite):
            options.refuse_reading("--suite")
            if options.split != "all":
                raise ValueError("--split divides a file of drops, so give one with --suite")
            return None
        drops = options.read_or_import(options.suite)
    if isinstance(drops, Survey) and "split" not in given:
        options = dataclasses.replace(options, split=drops.part or "test")
    if isinstance(drops, Drops):
        return drops.split(_split_for(options, drops))
    if options.split != "all":
        raise ValueError(f"{options.suite} draws new drops for every purpose, so leave out --split")
    return drops


def _split_for(options: Scoring, drops: Drops) -> str:
    """Agents from release 0.3 or earlier keep their split. Other models do not show which they had."""
    if options.split == "all" or options.split.endswith(EARLIER_SPLIT):
        return options.split
    trained = [agent.trained_on for agent in stored_agents(options.methods) if len(agent.trained_on)]
    known = [keys for keys in trained if drops.among(keys).any()]
    parts = {drops.test_split_for(keys) for keys in known}
    if len(parts) > 1:
        raise ValueError("these agents trained under the splits of different releases, so no drops are unseen by all")
    if len(known) < len(trained):
        note(
            "An agent here knows none of these drops. If they are its own, saved again, this part may hold some it saw"
        )
    if parts - {"test"}:
        note(f"An agent here has the split of release 0.3, so this is --split {options.split}{EARLIER_SPLIT}")
        return options.split + EARLIER_SPLIT
    if any(".zip" in method for method in options.methods) and not isinstance(drops, Survey):
        note(f"A model that trained with release 0.3 or earlier needs --split {options.split}{EARLIER_SPLIT}")
    return options.split


def config_for(
    task: tasks.Task, drops: Drops | DropFunction | None, fields: dict[str, Any], same_size: bool = False
) -> Config:
    """The flags' system. Drops set its sizes, and so does a function that does not take the Config."""
    if callable(drops) and not drop_functions.takes_config(drops):
        drops = drop_functions.draw_for_test(drops, Config(), 1)
    default = task.config_or_default(None, fields, drops)
    return drops.configure(default, fields, same_size) if isinstance(drops, Drops) else as_config(default, **fields)


def suite_of(options: Scoring, given: dict[str, Any]) -> Suite:
    fields = parsing.pick(given, FIELDS)
    size = None if options.n_drops is None else _checks.whole("n_drops", options.n_drops, 1)
    if (drops := own_drops(options, given)) is not None:
        task = parsing.task_of(options, given)
        return Suite.of(drops, config_for(task, drops, fields), env=task, n_drops=size)
    changes = parsing.pick(given, (*FIELDS, *tasks.setting_names()))
    name = options.suite or (None if changes else tasks.TASKS[options.env].suite)
    if name is None:
        config = config_for(task := parsing.task_of(options, given), None, fields)
        return Suite.random(config, size or task.default_drops(config), env=task)
    suite = Suite.load(name)
    if suite.task.settings_keep_optimum:
        suite = suite.under(parsing.pick(given, suite.task.setting_names()))
    fixed = {**vars(suite.config), **suite.task.setting_values()}
    if options.env in [task.name for task in tasks.sharing_suites(suite.task)]:
        fixed["env"] = options.env
    for name, value in (changes | parsing.pick(given, ["env"])).items():
        if value != fixed.get(name):
            raise ValueError(
                f"the suite {suite.name} is fixed, so {parsing.flag_of(name)} cannot change it. "
                "Leave out --suite to score on random drops of your own system"
            )
    return suite.first(size)
