"""`pass-gym sweep`."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

from pass_gym import _checks, tasks
from pass_gym.cli import parsing
from pass_gym.cli.benchmark import execution, finish, own_drops, suite_of
from pass_gym.cli.flags import Sweep
from pass_gym.cli.progress import note, terminal_width
from pass_gym.experiments import points, sweeping
from pass_gym.experiments.points import Points
from pass_gym.experiments.presentation import markup, tables
from pass_gym.experiments.results.of_sweep import COMPARISONS
from pass_gym.experiments.suites import Suite, is_built_in
from pass_gym.system import boxes
from pass_gym.system.config import FIELDS
from pass_gym.tasks import Task

_WORDS = {"true": True, "false": False, "none": None}


def run(argv: Sequence[str]) -> int:
    options, given = parsing.parse("sweep", argv)
    with execution(options, given, "scoring", "results/sweep") as how:
        how.say("reading or drawing the drops")
        vary = _varied(options.vary)
        for name in parsing.pick(given, vary):
            note(f"{name} varies, so {parsing.flag_of(name)} is not used")
        given = {name: value for name, value in given.items() if name not in vary}
        where = sweeping.playable(functools.partial(_points, options, given, vary), options.methods or None, vary, how)
        result, folder = sweeping.run(options.methods or None, where, how, options.quantity)
    print(result.table(terminal_width()))
    if options.quantity in COMPARISONS:
        print("\n" + markup.as_text(*tables.of_comparison(result, options.quantity), terminal_width()))
    return finish(result.failures, f"Saved the scores, their summary and the figure in {folder}")


def _points(options: Sweep, given: dict[str, Any], vary: dict[str, list[Any]], preferred: Task | None) -> Points:
    # Varying a task's setting chooses that task, unless --env names another.
    built_in = options.suite is not None and is_built_in(options.suite)
    task = Suite.load(str(options.suite)).task if built_in and "env" not in given else tasks.named(options.env)
    task = points.with_varied(task, vary, preferred)
    if given.get("env", task.name) != task.name:
        raise ValueError(f"the varied field is for {task.about}, and cannot go with --env {options.env}")
    if built_in:
        return points.on_suite(vary, suite_of(options, given), preferred)
    fields, task = parsing.pick(given, FIELDS), parsing.task_of(dataclasses.replace(options, env=task.name), given)
    return sweeping.points_of(vary, None, task, own_drops(options, given), options.n_drops, fields)


def _varied(specs: Sequence[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for spec in specs or [""]:
        field, _, words = spec.partition("=")
        if not field or not words:
            got = f", got {spec!r}" if spec else ""
            raise ValueError(f"give a field and its values, as in --vary tx_power_dbm=-10,0,10{got}")
        field = _checks.choice("field", field.replace("-", "_"), (*FIELDS, *tasks.setting_names()))
        if field in vary:
            raise ValueError(f"{field} is varied twice")
        read = {"objective": parsing.objective, "obstacles": boxes.cleaned}.get(field, _value)
        vary[field] = [read(word.strip()) for word in words.split(",")]
    return vary


def _value(word: str) -> Any:
    """A number, a list of them with colons between, true, false, none, or else the text. The field checks it."""
    if ":" in word:
        return [_value(part) for part in word.split(":")]
    with contextlib.suppress(ValueError):
        number = float(word)
        return int(number) if number.is_integer() else number
    return _WORDS.get(word.lower(), word)
