"""Records in JSON and arguments as earlier releases had them. `_released.py` does the same for pickles.

Releases 0.1 and 0.2 named a task by `tracking`: its settings if users move, and otherwise None.
"""

import json
import re
from typing import Any

from pass_gym import tasks
from pass_gym.system.config import FADING_FIELDS, ROOM_FIELDS, Config
from pass_gym.system.drops import EARLIER_SPLIT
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


def with_later_fields(suite: dict[str, Any]) -> dict[str, Any]:
    """A suite's record, with the defaults of the fields that Config and the task's settings have gained since."""
    suite = completed(suite)
    return dict(
        json.loads(json.dumps(suite | {"config": vars(Config()) | suite["config"]} | tasks.stored_in(suite).record()))
    )


def run_record(record: dict[str, Any]) -> dict[str, Any]:
    """A run's record with the fields of the newest format."""
    if record["format_version"] == 1:  # It kept the size of the final table only as part of the command.
        sizes = re.findall(r" --test[-_]drops[ =](\d+)", record["command"] or "")
        record = record | {"probe": [], "test_drops": int(sizes[-1]) if sizes else None}
    if record["format_version"] < 4:
        record = record | {"test_split": "test" + EARLIER_SPLIT}
    return completed(record, record.get("env"))


def shortened(record: dict[str, Any]) -> dict[str, Any]:
    """The record as the oldest release wrote it that could say as much. So hashes of it stay the same."""
    if record["settings"]:
        later = [("sort_users", True), ("speed_m_per_s", None)]
        record = record | {"settings": dict(item for item in record["settings"].items() if item not in later)}
    unset = [name for name in (*FADING_FIELDS, *ROOM_FIELDS) if record["config"][name] in (getattr(Config, name), [])]
    record = record | {"config": {name: value for name, value in record["config"].items() if name not in unset}}
    old = {key: value for key, value in record.items() if key not in ("task", "settings")}
    return old if completed(old).items() >= record.items() else record


def swept_task(vary: Any, env: str | None) -> Task | None:
    """Release 0.2 took a sweep of `estimate_noise_db` without an `env` to be about moving users."""
    return TrackingTask.of(None) if env is None and "estimate_noise_db" in vary else None
