"""Where a suite lies outside the settings that an agent trained on."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from pass_gym.agents import Agent
from pass_gym.agents.training.curriculum import BOX_LOSS_DB, DELAY_SLOTS, NOISE_DB, OPAQUE_DB, WALL_REFLECTION
from pass_gym.agents.training.options import RANGES
from pass_gym.experiments.points import shown
from pass_gym.experiments.suites import Suite
from pass_gym.system import boxes
from pass_gym.system.knowledge import KNOWLEDGE_FIELDS
from pass_gym.system.survey import Survey


class _Range(NamedTuple):
    low: float
    high: float


_IMPAIRMENTS: dict[str, tuple[Any, Any]] = {"blockage": (False, True), "estimate_noise_db": (None, _Range(*NOISE_DB))}
_IMPAIRMENTS |= {"estimate_delay_slots": (0, _Range(*DELAY_SLOTS))}


def details(agent: Agent, suite: Suite) -> dict[str, Any]:
    """For a run's record: each such field with its values here and in training. Empty if there is none."""
    settings = dict.fromkeys(suite.task.setting_names()) | suite.task.setting_values()
    here = {field: [value] for field, value in (dataclasses.asdict(suite.config) | settings).items()}
    here["n_users"] = np.unique(np.diff(suite.drops.starts)).tolist()
    rates_bps = suite.config.min_rate_bps if suite.drops.min_rates_bps is None else suite.drops.min_rates_bps
    here["min_rate_bps"] = np.unique([np.min(rates_bps), np.max(rates_bps)]).tolist()
    idle = [*suite.drops.unused_fields]
    if not suite.config.obstacles:
        idle.append("obstacle_loss_db")
    if here.get("blockage") == [False]:
        idle.append("blockage_time_s")
    if suite.drops.min_rates_bps is not None and len(agent.trained_on):
        idle.append("min_rate_bps")  # An agent does not record the minimum rates of a file that it trained on.
    found = {}
    for field, trained in _trained(agent).items():
        values = [_text(value) for value in here.get(field, []) if not any(_covers(one, value) for one in trained)]
        if values and field not in idle:
            found[field] = {"here": values, "trained": " or ".join(dict.fromkeys(map(_text, trained)))}
    whole = suite.drops.drawn_from
    if isinstance(whole, Survey) and not (len(agent.trained_on) and whole.among(agent.trained_on).any()):
        found["survey"] = {"here": [whole.source], "trained": "other channels"}
    return {"outside_training": found} if found else {}


def _trained(agent: Agent) -> dict[str, list[Any]]:
    """Each field's values and ranges over all of the agent's runs. Only the last one's Config is recorded."""
    trained: dict[str, list[Any]] = {}
    config = vars(agent.config) | {"min_rate_bps": _Range(*np.quantile(agent.config.min_rate_bps, [0, 1]))}
    for stage in (stages := agent.history or [{}]):
        fixed = (config if stage is stages[-1] else {}) | (stage.get("settings") or dict.fromkeys(KNOWLEDGE_FIELDS))
        options, drawn = stage.get("training", {}), dict[str, list[Any]]()
        drawn |= {one.field: [_Range(*options[name])] for name, one in RANGES.items() if options.get(name)}
        if options.get("obstacles_range"):
            drawn |= {
                "wall_reflection": [_Range(*WALL_REFLECTION)],
                "obstacle_loss_db": [_Range(*BOX_LOSS_DB), OPAQUE_DB],
            }
        if (chance := options.get("impairments")) is not None:
            for field, (off, on) in _IMPAIRMENTS.items():
                drawn[field] = [off] if chance == 0 else [on] if chance == 1 else [off, on]
        for field, values in ({field: [value] for field, value in fixed.items()} | drawn).items():
            trained.setdefault(field, []).extend(values)
    return trained


def _covers(trained: Any, value: Any) -> bool:
    if isinstance(trained, _Range):
        if isinstance(value, str | tuple):  # Obstacles go by their number.
            value = len(boxes.LAYOUTS[value] if isinstance(value, str) else value)
        return value is not None and trained.low <= value <= trained.high
    return shown(trained) == shown(value)  # A stored objective is only a name.


def _text(value: Any) -> str:
    if isinstance(value, _Range):
        return " to ".join(dict.fromkeys(map(shown, value)))
    if not isinstance(value, tuple):
        return shown(value)
    return f"{len(value)} given places" if np.ndim(value) == 1 and value else boxes.summary(value)
