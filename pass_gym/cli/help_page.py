"""A command's --help: examples and the common flags first, and then the others in groups."""

import ast
import contextlib
import dataclasses
import functools
import inspect
import itertools
import re
import shutil
import textwrap
import typing
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pass_gym import tasks
from pass_gym.agents.training.learners import algorithms_for
from pass_gym.agents.training.options import RANGES, Training
from pass_gym.cli.flags import COMMANDS, Scoring, Train, flag_of, pick
from pass_gym.cli.reading import READING_FIELDS
from pass_gym.experiments.suites import Suite, suite_names
from pass_gym.system.config import FIELDS, Config, changes_of

_INDENT, _WIDEST = 28, 120
_TRAINING_GROUPS: dict[str, Sequence[str]] = {
    "How to train": [name for name in vars(Training()) if name not in (*RANGES, "impairments")],
    "Training over a range of settings": [*RANGES, "impairments"],
}
_GROUPS: dict[str, Sequence[str]] = {
    "The room, waveguide, radio and power model": FIELDS,
    "Reading a file of drops, or a survey": (*READING_FIELDS, "survey", "through_air"),
}


class Flag(NamedTuple):
    name: str
    value: str
    """What follows the flag, such as "N". A switch has nothing."""
    about: str
    default: Any


def text_of(command: str, chosen: Mapping[str, str]) -> str:
    """`chosen` are the other flags on the line. The defaults are those for its task, --algo and --policy."""
    kind, task = COMMANDS[command], tasks.TASKS.get(chosen.get("env", ""), tasks.TASKS[tasks.DEFAULT]).of(None)
    task = Suite.load(chosen["suite"]).task if chosen.get("suite") in suite_names() else task
    flags = _flags_of(kind)
    for name, default in pick(_real_defaults(kind, task, chosen), flags).items():
        flags[name] = flags[name]._replace(default=default)
    groups = {"Common options": [flags.pop(name) for name in kind.common]}
    titled = (_TRAINING_GROUPS if kind is Train else {}) | _GROUPS
    grouped = {title: [flags.pop(name) for name in names if name in flags] for title, names in titled.items()}
    groups |= {"More options": list(flags.values()), **grouped}
    for other in tasks.TASKS.values():
        applies = issubclass(kind, Scoring) or (kind is Train and algorithms_for(other.name))
        if applies and other.settings_class and other.scored_as() == other.name:
            groups[_title_of(other)] = list(_flags_of(other.settings_class).values())
    width = max(min(shutil.get_terminal_size().columns - 1, _WIDEST), 2 * _INDENT)
    lines = [f"usage: pass-gym {command} {kind.usage}", "", *textwrap.wrap(_joined(kind.__doc__), width), ""]
    lines += [f"  pass-gym {command} {example}".rstrip() for example in kind.examples]
    for title, listed in groups.items():
        if listed:
            lines += ["", *textwrap.wrap(f"{title}:", width)]
            lines += [line for flag in listed for line in _entry(flag, width)]
    lines += ["", "-h, --help shows this page, with the defaults for any --env, --algo and --policy beside it."]
    return "\n".join(lines)


def _real_defaults(kind: type, task: tasks.Task, chosen: Mapping[str, str]) -> dict[str, Any]:
    config = task.default_config or Config()
    defaults = {name: value for name, value in vars(config).items() if value not in (None, ())}
    if kind is Train:
        defaults |= {"test_drops": task.main_drops(config), "jobs": "one for each seed, up to one per core"}
        tuned = Training().resolved(False)
        with contextlib.suppress(ValueError, KeyError, ImportError):  # Nothing can train such a combination.
            tuned = Training(**pick(chosen, ["algo", "policy"])).resolved(task)
        defaults |= pick(vars(tuned), ["steps", "width", "depth", "learning_rate", "entropy", "validation_drops"])
    return defaults


def _title_of(task: type[tasks.Task]) -> str:
    changed = changes_of(task.default_config or Config())
    return f"With --env {task.name}, for {task.about}" + (f". Its defaults are {changed}" if changed else "")


def _flags_of(kind: Any) -> dict[str, Flag]:
    """A dataclass's fields, with those of the dataclasses among them."""
    about = {name: text for base in kind.__mro__[::-1] for name, text in _docstrings(base).items()}
    flags: dict[str, Flag] = {}
    for field in dataclasses.fields(kind):
        if dataclasses.is_dataclass(field.type):
            flags |= _flags_of(field.type)
        else:
            flags[field.name] = Flag(field.name, _value_of(field), about.get(field.name, ""), field.default)
    return flags


@functools.cache
def _docstrings(kind: type) -> dict[str, str]:
    """The text under each field in the class's source."""
    if not vars(kind).get("__annotations__"):
        return {}
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    return {
        ast.unparse(field.target): _joined(ast.literal_eval(after.value))
        for field, after in itertools.pairwise(typing.cast(ast.ClassDef, definition).body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _value_of(field: dataclasses.Field[Any]) -> str:
    named = [one.metavar for one in getattr(field.type, "__metadata__", []) if getattr(one, "metavar", None)]
    if named or field.type is bool:
        return "".join(named)
    written = str(field.type)
    word = "N" if re.search(r"\bint\b", written) else "X" if "float" in written else "NAME"
    if field.name in RANGES:
        return "LOW HIGH"
    return f"{word} ..." if re.search("tuple|Sequence", written) else word


def _entry(flag: Flag, width: int) -> list[str]:
    """A default of None is put in words by the last sentence of the field's docstring."""
    about, default = flag.about, flag.default
    if default in (None, ()) and (said := re.search(r"\s*(?:None is|The default is) (.*)\.$", about)):
        about, default = about[: said.start()], said[1]
    elif isinstance(default, tuple) and default:
        default = " ".join(default)
    elif isinstance(default, bool):
        default = "on" if default else "off"
    elif isinstance(default, int | float):
        default = f"{default:.10g}"
    if default not in (None, (), dataclasses.MISSING):
        about += f" (default: {default})"
    name = flag_of(flag.name)
    words = f"{name} {flag.value}" if flag.value else f"{name}, --no-{name[2:]}"
    head = f"  {flag.value if flag.name in ('methods', 'file') else words}"
    indent = " " * _INDENT
    body = textwrap.wrap(about, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
    return [head + body[0][len(head) :], *body[1:]] if body and len(head) < _INDENT - 1 else [head, *body]


def _joined(text: str | None) -> str:
    return " ".join((text or "").split())
