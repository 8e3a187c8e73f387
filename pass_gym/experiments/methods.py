"""From the names, paths and objects that users give to methods that can play."""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _checks, agents
from pass_gym.agents import places
from pass_gym.baselines import registry
from pass_gym.experiments import user_methods
from pass_gym.experiments.suites import Suite
from pass_gym.tasks.scores import Run
from pass_gym.tasks.still import _QUICK_EXHAUSTIVE_ANTENNAS as QUICK_EXHAUSTIVE_ANTENNAS  # noqa: F401
from pass_gym.tasks.still import PAPER_SCHEMES  # noqa: F401

Methods = dict[str, list[Run]]
_RESERVED = (*registry.BUILT_IN, "slot-optimum", "foresight")


def applicable(names: Iterable[str], suite: Suite) -> list[str]:
    return suite.task.compared(suite.config, suite.drops.has_positions)


def resolve(specs: Iterable[Any] | Mapping[str, Any] | None, suite: Suite, reward: str) -> Methods:
    """The methods by label, with matching, and with the yardstick unless the suite stores its answers."""
    if specs is None:
        specs = suite.task.default_methods(suite.config, suite.drops.has_positions)
        specs += [suite.name] if suite.version and suite.name in places.shipped() else []
    if isinstance(specs, str | os.PathLike):
        specs = [specs]
    methods: Methods = {}
    for label, spec in specs.items() if isinstance(specs, Mapping) else map(_labelled, specs):
        if label in methods:
            raise ValueError(f"two methods are called {label!r}. Name one differently, as in NAME=METHOD")
        if label in _RESERVED and spec not in (label, [label]):
            raise ValueError(f"the name {label!r} belongs to a built-in method; choose another")
        parts = spec if isinstance(spec, list | tuple) else [spec]
        methods[str(label)] = [run for part in parts for run in _runs(part, suite, reward)]
        if not parts:
            raise ValueError(f"{label!r} lists no runs")
    for needed in ["matching"] + [suite.task.yardstick(suite.config)] * (suite.optimum is None):
        methods[needed] = methods.get(needed) or _runs(needed, suite, reward)
    return methods


def _labelled(spec: Any) -> tuple[str, Any]:
    if isinstance(spec, str) and "=" in spec[1:] and not Path(spec.rsplit("@", 1)[0]).exists():
        label, _, rest = spec.rpartition("=")
        return label, rest.split(",")
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec), spec
    return getattr(spec, "__name__", type(spec).__name__), spec


def split_samples(spec: str) -> tuple[str, int]:
    """Split AGENT@8 into the agent and its number of samples."""
    parts = re.fullmatch(r"(.+)@(\d+)", spec)
    if parts is None or Path(spec).exists():
        return spec, 1
    return parts[1], _checks.whole(f"the samples in {spec}", int(parts[2]), 1, 4096)


def _runs(spec: Any, suite: Suite, reward: str) -> list[Run]:
    if not isinstance(spec, str | os.PathLike):
        return [_object_run(*_labelled(spec), suite, reward)]
    known = suite.task.names()
    if spec in known:
        return [suite.task.reference(str(spec), suite.problem(0), suite.stored_options)]
    name, samples = split_samples(os.fspath(spec))
    path = Path(name)
    if path.suffix == ".zip" and path.is_file() and samples == 1:
        # A deterministic policy without memory that holds once holds for good, so its episode can end there.
        policy = user_methods.load_zip(path)
        player = functools.partial(suite.task.play, policy, reward=reward if hasattr(policy, "lstm_actor") else "gain")
        return [Run(name, player, hashlib.sha256(path.read_bytes()).hexdigest())]
    if isinstance(spec, str) and name in places.shipped():
        return [_agent_run(name, agents.load(name), samples, suite)]
    if path.exists():
        return [_agent_run(str(run), agents.load(run), samples, suite) for run in places.seed_folders(path) or [path]]
    if re.fullmatch(r"[\w.]+:[\w.]+", name) and samples == 1:
        return [_object_run(name, user_methods.import_object(name), suite, reward)]
    if name in known:
        raise ValueError(f"{spec}: only agents draw samples")
    try:
        _checks.choice("method", name, [*known, *places.shipped()])
    except ValueError as error:
        raise ValueError(f"{error}; or give an existing run folder, a zip file or module:name") from None
    raise FileNotFoundError(f"no method at {path}")


def _object_run(name: str, method: Any, suite: Suite, reward: str) -> Run:
    if type(method).__module__ == "pass_gym.agents.agent":
        return _agent_run(name, method, 1, suite)
    if callable(getattr(method, "predict", None)):
        # A Stable-Baselines3 model drags its environment along, and its policy alone predicts the same.
        is_model = type(method).__module__.startswith(("stable_baselines3.", "sb3_contrib.")) and hasattr(
            method, "policy"
        )
        return Run(name, functools.partial(suite.task.play, method.policy if is_model else method, reward=reward))
    with _checks_of(name):
        return Run(name, suite.task.function_player(method))


@contextlib.contextmanager
def _checks_of(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _agent_run(name: str, agent: Any, samples: int, suite: Suite) -> Run:
    with _checks_of(name):
        player = suite.task.agent_player(agent, samples)
        for index in np.unique(np.diff(suite.drops.starts), return_index=True)[1].tolist():
            agent.check_fits(suite.task.layout(suite.problem(index).config))
    if len(agent.trained_on) and (seen := int(np.isin(suite.drops.keys(), agent.trained_on).sum())):
        raise ValueError(f"{name} was trained or validated on {seen} of these drops. Score it with --split test")
    weights = b"".join(value.cpu().numpy().tobytes() for value in agent.network.state_dict().values())
    teachers = [stage["training"]["teacher"] or "reward" for stage in agent.history]
    details = {
        "learned_from": ", then ".join(dict.fromkeys(teachers)),
        "training_steps": sum(stage["steps"] for stage in agent.history),
        "training_seconds": sum(stage["seconds"] for stage in agent.history),
        "commands": [stage["command"] for stage in agent.history],
    }
    return Run(name, player, f"{hashlib.sha256(weights).hexdigest()}@{samples}", details)
