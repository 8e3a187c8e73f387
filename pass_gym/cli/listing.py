"""`pass-gym list`."""

import shutil
import textwrap
from collections.abc import Callable, Mapping, Sequence

from pass_gym import _checks, tasks
from pass_gym.agents.storing import locations
from pass_gym.experiments.suites import Suite, suite_names
from pass_gym.system.config import changes_of, fields_text

_HELP = """\
usage: pass-gym list [tasks] [suites] [methods] [agents]

List the names that the other commands take, with a line on each. The default is all four kinds.

  pass-gym list
  pass-gym list suites agents"""
_INDENT = 20
Groups = dict[str, Mapping[str, str]]
"""Under each title, the line on each name."""


def _tasks() -> Groups:
    return {"Tasks, for --env": {name: f"{task.env_id}: {task.summary}" for name, task in tasks.TASKS.items()}}


def _suites() -> Groups:
    groups: dict[str, dict[str, str]] = {f"Suites of the task {name}, for --suite": {} for name in tasks.TASKS}
    for suite in map(Suite.load, suite_names()):
        system = changes_of(suite.config, suite.task.default_config)
        settings = fields_text(suite.task.setting_values(), suite.task.settings_class)
        changes = ", ".join(filter(None, [system, settings]))
        line = f"{len(suite):,} {suite.task.unit}s with {changes or 'the defaults'}"
        if not suite.drops.has_positions:
            line += ", from a ray tracer"
        groups[f"Suites of the task {suite.task.name}, for --suite"][suite.name] = line
    return dict(groups)


def _methods() -> Groups:
    groups: Groups = {}
    for task in (kind.of(None) for kind in tasks.TASKS.values()):
        shared = tasks.named(task.scored_as()).method_names() if task.scored_as() != task.name else []
        own = [name for name in task.method_names() if name not in shared]
        groups[f"Methods of the task {task.name}"] = {name: task.method_summary(name) for name in own}
    return groups


def _agents() -> Groups:
    return {"Shipped agents, which are methods too": locations.SUMMARIES}


_KINDS: dict[str, Callable[[], Groups]] = {"tasks": _tasks, "suites": _suites, "methods": _methods, "agents": _agents}


def run(argv: Sequence[str]) -> int:
    if {"-h", "--help"} & set(argv):
        print(_HELP)
        return 0
    kinds = [_KINDS[_checks.choice("kind of name", word, _KINDS)] for word in argv or _KINDS]
    width = max(shutil.get_terminal_size((120, 24)).columns - 1, 2 * _INDENT)

    def entry(name: str, line: str) -> str:
        return textwrap.fill(line, width, initial_indent=f"  {name} ".ljust(_INDENT), subsequent_indent=" " * _INDENT)

    groups = ((title, lines) for kind in kinds for title, lines in kind().items() if lines)
    print("\n\n".join("\n".join([f"{title}:", *(entry(*one) for one in lines.items())]) for title, lines in groups))
    return 0
