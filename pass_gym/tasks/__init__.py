"""The kinds of episode. Code above the environments asks a `Task` for whatever differs between them."""

from collections.abc import Mapping
from typing import Any

from pass_gym import _checks
from pass_gym.envs.tracking.scene import Tracking
from pass_gym.tasks.activation import OneShot, Still
from pass_gym.tasks.base import Task
from pass_gym.tasks.shortlist import DeepShortlist, Shortlist
from pass_gym.tasks.tracking import Moving

TASKS: dict[str, type[Task]] = {task.name: task for task in (Still, Moving, Shortlist, DeepShortlist)}
SCORED: dict[str, type[Task]] = {**TASKS, OneShot.name: OneShot}
"""Those on which agents train, and those on which only users' policies are scored."""


def named(name: str, settings: Tracking | Mapping[str, Any] | None = None) -> Task:
    """The task that `--env` calls `name`, with its settings as an object or as JSON returns them."""
    return TASKS[_checks.choice("env", name, TASKS)].of(settings)


def sharing_drops(task: Task) -> list[Task]:
    """The task, and then the others that pose the same problems through another environment."""
    return [
        task,
        *(kind.of(task.settings) for kind in SCORED.values() if kind.suite == task.suite and kind is not type(task)),
    ]


def of(tracking: Tracking | Mapping[str, Any] | None) -> Task:
    """The task that a `tracking` argument or stored field stands for."""
    return Still() if tracking is None else Moving.of(tracking)
