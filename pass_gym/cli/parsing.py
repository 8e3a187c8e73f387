"""From words and a settings file to a command's options."""

import contextlib
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tyro

from pass_gym import _checks, tasks
from pass_gym.agents.training.learners import check_trainable
from pass_gym.cli import help_page
from pass_gym.cli.flags import COMMANDS, HIDDEN, flag_of, options_of, pick
from pass_gym.cli.progress import note
from pass_gym.experiments import user_code
from pass_gym.files.reading import SUFFIXES
from pass_gym.files.settings import read_settings
from pass_gym.system import boxes
from pass_gym.system.config import OwnObjective

_POSITIONAL = ("file", "methods")
_LISTS = ("--solver", "--min-rate-bps", "--antenna-x-m", "--seeds", "--vary", "--obstacles")


def _fields(kind: Any) -> dict[str, Any]:
    """The type of each of a command's options, with those of its groups."""
    groups = (
        _fields(one.type) if dataclasses.is_dataclass(one.type) else {one.name: one.type}
        for one in dataclasses.fields(kind)
        if one.type != HIDDEN
    )
    return {name: annotation for group in groups for name, annotation in group.items()}


def parse(command: str, argv: Sequence[str]) -> tuple[Any, dict[str, Any]]:
    """The command's options, and by name those that the user set, with a flag or in the settings file."""
    types = _fields(options_of(command))
    switches = [name for name in types if types[name] is bool]
    positional, flags = _split(argv, [name for name in types if name not in _POSITIONAL], switches)
    if "help" in flags:
        print(help_page.text_of(command, {name: words[-1] for name, words in flags.items()}))
        raise SystemExit(0)
    if "config" in flags and len(flags["config"]) == 2:
        keys = {name: [key for key in _fields(options_of(name)) if key not in ("config", "file")] for name in COMMANDS}
        for name, value in read_settings(Path(flags["config"][1]), command, keys).items():
            if name == "methods":
                positional = positional or _words(name, value, False)[1:]
            else:
                flags.setdefault(name, _words(name, value, name in switches))
    for name in flags.keys() & {name for name in types if types[name] in (int | None, float | None)}:
        flags[name] = ["None" if word.lower() == "none" else word for word in flags[name]]
    if len(flags.get("obstacles", [])) > 1:  # As one word with its flag, a negative x cannot be taken for another.
        flags["obstacles"] = ["--obstacles=" + "+".join(flags["obstacles"][1:])]
    markers = (tyro.conf.OmitArgPrefixes, tyro.conf.AvoidSubcommands)
    words = [*positional, *(word for flag in flags.values() for word in flag)]
    kind = options_of(command, env := flags.get("env", [""])[-1])
    if command == "train" and env in tasks.TASKS:  # Before an --algo such as sac is refused without any advice.
        check_trainable(env)
    options = tyro.cli(kind, prog=f"pass-gym {command}", args=words, config=markers)
    values = dict(vars(options))
    for group in list(filter(dataclasses.is_dataclass, values.values())):
        values |= {name: getattr(group, name) for name in _fields(type(group))}
    if "env" in values:
        _checks.choice("env", values["env"], tasks.TASKS)
    given = {name: values[name] for name in flags}
    if "objective" in given:
        given["objective"] = objective(given["objective"])
    if "obstacles" in given:
        given["obstacles"] = boxes.cleaned(given["obstacles"])
    return options, given


def objective(text: str) -> Any:
    """A built-in objective's name, or for `module:name` the function. Only here does such a name import anything."""
    if not user_code.is_name(text):
        if ":" in text:
            raise ValueError(f"the objective {text} must be module:name, with dots between folders and no .py")
        return text
    with contextlib.redirect_stdout(sys.stderr):  # Users' code may print, and standard output is for the results.
        function = user_code.find(text, instantiate=True)
    if not callable(function):
        raise ValueError(f"the objective {text} must be a function, got {type(function).__name__}")
    # A lambda, a closure or a partial has no name of its own that would find it again.
    nameless = "<" in getattr(function, "__qualname__", "<")
    return OwnObjective.of(function, text.replace(".py:", ":") if nameless else None)


def task_of(options: Any, given: dict[str, Any]) -> tasks.Task:
    """The task that --env names, with its settings. Another task's settings are refused."""
    chosen, settings = tasks.TASKS[options.env], pick(given, tasks.setting_names())
    for name in sorted(settings.keys() - chosen.setting_names()):
        having = [task for task in tasks.TASKS.values() if name in task.setting_names()]
        having = [task for task in having if settings.keys() <= set(task.setting_names())] or having
        owners = dict.fromkeys(tasks.TASKS[task.scored_as()] for task in having)
        choices = ", or ".join(f"for {task.about}, so add --env {task.name}" for task in owners)
        clash = f"does not go with --env {chosen.name}. It " if "env" in given else ""
        raise ValueError(f"{flag_of(name)} {clash}is {choices}")
    return chosen.of(settings)


def _split(argv: Sequence[str], names: list[str], switches: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """The positional words, and each flag with its values. Knowing both lets flags override the file, a list
    flag be repeated, and a file's name follow a list."""
    positional: list[str] = []
    flags: dict[str, list[str]] = {}
    open_flag, room = positional, 0.0
    for word in argv:
        if word.startswith("--") or word == "-h":
            flag, has_value, value = ("--help" if word == "-h" else word).partition("=")
            flag = flag.replace("_", "-")
            name = flag[2:].replace("-", "_")
            name = name[3:] if name.startswith("no_") and name[3:] in switches else name
            if name not in (*names, "help"):
                _checks.choice("flag", flag, map(flag_of, names))
            if name in flags and flag not in _LISTS:
                note(f"{flag} is given more than once, and only the last counts")
            open_flag = flags[name] = flags[name] if flag in _LISTS and name in flags else [flag]
            room = float("inf") if flag in _LISTS else 2 if "_range" in name else int(name not in (*switches, "help"))
            room = 1 if flag in ("--vary", "--obstacles") else room  # They can be repeated, and a method may follow.
            if has_value:
                open_flag.append(value)
                room -= 1
        elif room > 0 and not (open_flag[0] in _LISTS and word.lower().endswith(SUFFIXES)):
            is_list = open_flag[0] in ("--solver", "--seeds") and not Path(word).exists()
            open_flag += word.split(",") if is_list else [word]
            room -= 1
        else:
            positional.append(word)
    if flags.get("resume") == ["--resume"] and "out" in flags:
        flags["resume"] += flags["out"][1:]
    return positional, flags


def _words(name: str, value: Any, is_switch: bool) -> list[str]:
    if is_switch and isinstance(value, bool):
        return [flag_of(name if value else f"no_{name}")]
    if name == "obstacles":
        value = boxes.cleaned(value)
        return [flag_of(name), value if isinstance(value, str) else boxes.text_of(value)]
    items = value if isinstance(value, list) else [value]
    # TOML users write 1e6 for a count.
    words = [f"{item:.0f}" if isinstance(item, float) and item.is_integer() else str(item) for item in items]
    return [flag_of(name), *words]
