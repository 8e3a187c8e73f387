"""The tasks by name. A Task tells the benchmark, sweeps and commands all that they need to know of an environment."""

from collections.abc import Collection, Mapping
from typing import Any

from pass_gym import _checks
from pass_gym.tasks.activation import ActivationTask, OneShotTask
from pass_gym.tasks.base import Task
from pass_gym.tasks.placement import PlacementTask
from pass_gym.tasks.probing import ProbingTask
from pass_gym.tasks.shortlist import DeepShortlistTask, ShortlistTask
from pass_gym.tasks.tracking import TrackingTask

TASKS: dict[str, type[Task]] = {}
DEFAULT = ActivationTask.name


def register(*tasks: type[Task]) -> None:
    TASKS.update({task.name: task for task in tasks})


register(ActivationTask, OneShotTask)
register(ShortlistTask, DeepShortlistTask)
register(TrackingTask)
register(ProbingTask)
register(PlacementTask)


def named(name: str, settings: Any = None) -> Task:
    """The task that `--env` calls `name`. Its settings are an object, a mapping of its fields, or None."""
    return TASKS[_checks.choice("env", name, TASKS)].of(settings)


def stored_in(record: Mapping[str, Any]) -> Task:
    """The inverse of `Task.record`."""
    return named(record["task"], record["settings"])


def sharing_suites(task: Task) -> list[Task]:
    """The task, and then the others that pose the same problems through another environment."""
    others = (kind for kind in TASKS.values() if kind.scored_as() == task.scored_as() and kind is not type(task))
    return [task, *(kind.of(task.settings) for kind in others)]


def setting_names() -> list[str]:
    """Those of all tasks."""
    return list(dict.fromkeys(name for task in TASKS.values() for name in task.setting_names()))


def first_with(settings: Collection[str]) -> type[Task]:
    """The first task that has all these settings."""
    for task in TASKS.values():
        if set(settings) <= set(task.setting_names()):
            return task
    raise ValueError(f"no task has all of the settings {', '.join(settings)}")
