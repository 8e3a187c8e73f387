"""Releases 0.1 and 0.2 named a task by `tracking`: its settings if users move, and otherwise None."""

from typing import Any

from pass_gym import tasks
from pass_gym.system.config import FADING_FIELDS, Config
from pass_gym.tasks.base import Task
from pass_gym.tasks.tracking import TrackingTask


def chosen(env: str | Task | None = None, settings: Any = None, tracking: Any = None) -> Task:
    """The task that a public function's arguments name. Settings of a task's own class name it by themselves."""
    if isinstance(env, Task):
        return env
    if tracking is not None:
        if settings is not None:
            raise ValueError("give settings or tracking, not both")
        return tasks.named(env or TrackingTask.name, tracking)
    owners = (name for name, task in tasks.TASKS.items() if task.settings_class is type(settings))
    return tasks.named(env or next(owners, tasks.DEFAULT), settings)


def tracking_of(task: Task) -> Any:
    return task.settings if isinstance(task, TrackingTask) else None


def completed(record: dict[str, Any], name: str | None = None) -> dict[str, Any]:
    """A record with `task` and `settings`, which old files lack, and with `tracking`, which old programs read."""
    if "task" in record:
        return record | {"tracking": record["settings"] if record["task"] == TrackingTask.name else None}
    settings = record.get("tracking")
    return record | {"task": name or (TrackingTask.name if settings else tasks.DEFAULT), "settings": settings}


def shortened(record: dict[str, Any]) -> dict[str, Any]:
    """The record as the oldest release wrote it that could say as much. So hashes of it stay the same."""
    if record["settings"] and record["settings"].get("sort_users"):
        record = record | {"settings": {name: one for name, one in record["settings"].items() if name != "sort_users"}}
    unset = [name for name in FADING_FIELDS if record["config"][name] == getattr(Config, name)]
    record = record | {"config": {name: value for name, value in record["config"].items() if name not in unset}}
    old = {key: value for key, value in record.items() if key not in ("task", "settings")}
    return old if completed(old).items() >= record.items() else record


def swept_task(vary: Any, env: str | None) -> Task | None:
    """Release 0.2 took a sweep of `estimate_noise_db` without an `env` to be about moving users."""
    return TrackingTask.of(None) if env is None and "estimate_noise_db" in vary else None
