"""Checking a request to train, and writing it down as a run that has not begun."""

import dataclasses
import hashlib
import importlib.util
import os
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _formats, _output
from pass_gym.agents.networks.network import Network, checked_device
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.playing.base import Architecture
from pass_gym.agents.storing import locations
from pass_gym.agents.storing.loading import load
from pass_gym.agents.training.learners import LEARNERS
from pass_gym.agents.training.lessons import Lessons, OwnDrops
from pass_gym.agents.training.options import Training
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.tasks import Task


def write(lessons: Lessons, out: str | os.PathLike[str] | None, command: str | None = None) -> Path:
    """A new run's folder, with its record. `command` is stored as the way to repeat the run."""
    folder = _output.new_folder(out, f"runs/{lessons.training.algo}", ", or resume it")
    record = {
        "format_version": locations.RUN_FORMAT,
        "command": command,
        "config": dataclasses.asdict(lessons.config),
        "training": dataclasses.asdict(lessons.training),
        "tracking": lessons.task.record(),
        "drops": describe(lessons.drops),
        "versions": _formats.versions(),
    }
    _output.write_json(folder / locations.RUN, record)
    return folder


def describe(drops: OwnDrops) -> dict[str, Any] | None:
    if drops is None:
        return None
    if not isinstance(drops, Drops):
        return {"source": "drops from a function", "sha256": ""}
    rates = b"" if drops.min_rates_bps is None else drops.min_rates_bps.tobytes()
    return {"source": drops.source, "sha256": hashlib.sha256(drops.rows.tobytes() + rates).hexdigest(), **drops.origin}


def checked(config: Config, training: Training, task: Task, drops: OwnDrops) -> Lessons:
    """The request with its full options. A bad one is refused here, before anything is written."""
    checked_device(training.device)
    if training.tensorboard and importlib.util.find_spec("tensorboard") is None:
        raise ValueError("TensorBoard logs need the extra: pip install 'pass-gym[tensorboard]'")
    if training.init is not None:
        earlier = load(training.init)
        earlier.check_plays(config, task)
        kept: dict[str, Any] = {name: getattr(earlier.architecture, name) for name in ("policy", "width", "depth")}
        for name, value in kept.items():
            if getattr(training, name) not in (getattr(Training, name), value):
                raise ValueError(f"{name} is {value} in {training.init}, and cannot change")
        training = dataclasses.replace(training, **kept)
    lessons = Lessons(config, task, drops, training.resolved(task, config))
    lessons.env().reset(seed=0)
    LEARNERS[training.algo][task.name].check(lessons)
    return lessons


def first_agent(lessons: Lessons) -> Agent:
    """The agent at step 0."""
    config, training, task = lessons.config, lessons.training, lessons.task
    earlier, learner = None if training.init is None else load(training.init), LEARNERS[training.algo][task.name]
    assert training.width and training.depth
    sizes = (training.width, training.depth, task.name, config.n_users, config.n_antennas)
    # An agent that learned under the mask has never learned to avoid what it rules out.
    masked = learner.masked or (earlier is not None and earlier.architecture.masked)
    architecture = Architecture(training.policy, *sizes, masked, learner.temperature)
    agent = Agent(Network.seeded(architecture, training.seed), config, [], lessons.seen_keys())
    if earlier is not None:
        agent.network.load_state_dict(earlier.network.state_dict())
        agent.history, agent.trained_on = earlier.history, np.union1d(earlier.trained_on, agent.trained_on)
    return agent
