"""From the names, paths and objects that users give to methods that can play."""

import dataclasses
import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _checks, agents, baselines
from pass_gym.agents import places
from pass_gym.baselines import exhaustive, registry
from pass_gym.baselines.tracking.policies import POLICIES
from pass_gym.envs import Layout, PassTrackingEnv
from pass_gym.experiments import outside, players
from pass_gym.experiments.players import Player
from pass_gym.experiments.suites import Suite, suite_names

SLOT_OPTIMUM = "slot-optimum"
YARDSTICKS: dict[str, Player] = {SLOT_OPTIMUM: players.play_slot_optima, "foresight": players.play_foresight}
PAPER_SCHEMES = ("matching", "exhaustive", "nearest", "conventional", "min-power")
QUICK_EXHAUSTIVE_ANTENNAS = 20


@dataclasses.dataclass
class Run:
    """One solver, or one trained instance of a method."""

    name: str
    player: Player
    identity: str | None = None
    """Changes whenever the behaviour could; None for users' code, where that cannot be known."""
    details: dict[str, Any] = dataclasses.field(default_factory=dict)


Methods = dict[str, list[Run]]


def applicable(names: Iterable[str], suite: Suite) -> list[str]:
    """Those of the solvers that can run on the suite in reasonable time."""
    left_out = [] if suite.drops.has_positions else list(registry.NEED_POSITIONS)
    left_out += ["exhaustive"] * (suite.config.n_antennas > QUICK_EXHAUSTIVE_ANTENNAS)
    return [name for name in names if name not in left_out]


def resolve(specs: Iterable[Any] | Mapping[str, Any] | None, suite: Suite, reward: str) -> Methods:
    """The methods by label, with matching, and with the optimum unless the suite stores it."""
    if specs is None:
        specs = [*YARDSTICKS, *POLICIES] if suite.tracking else applicable(registry.BUILT_IN, suite)
        specs += [suite.name] if suite.version and suite.name in places.shipped() else []
    if isinstance(specs, str | os.PathLike):
        specs = [specs]
    methods: Methods = {}
    for label, spec in specs.items() if isinstance(specs, Mapping) else map(_labelled, specs):
        if label in methods:
            raise ValueError(f"two methods are called {label!r}. Name one differently, as in NAME=METHOD")
        if label in (*registry.BUILT_IN, *YARDSTICKS) and spec not in (label, [label]):
            raise ValueError(f"the name {label!r} belongs to a built-in method; choose another")
        parts = spec if isinstance(spec, list | tuple) else [spec]
        methods[str(label)] = [run for part in parts for run in _runs(part, suite, reward)]
        if not parts:
            raise ValueError(f"{label!r} lists no runs")
    for needed in ["matching"] + [optimum_name(suite)] * (suite.optimum is None):
        methods[needed] = methods.get(needed) or _runs(needed, suite, reward)
    return methods


def optimum_name(suite: Suite) -> str:
    return SLOT_OPTIMUM if suite.tracking else "optimal"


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
    known = [*YARDSTICKS, *POLICIES] if suite.tracking else registry.names()
    if spec in known:
        return [_tracking_run(str(spec), suite) if suite.tracking else _solver_run(str(spec), suite)]
    name, samples = split_samples(os.fspath(spec))
    path = Path(name)
    if path.suffix == ".zip" and path.is_file() and samples == 1:
        # A deterministic policy without memory that holds once holds for good, so its episode can end there.
        policy = outside.load_zip(path)
        player = players.PolicyPlayer(policy, reward if hasattr(policy, "lstm_actor") else "gain")
        return [Run(name, player, hashlib.sha256(path.read_bytes()).hexdigest())]
    if isinstance(spec, str) and name in places.shipped():
        return [_agent_run(name, agents.load(name), samples, suite)]
    if path.exists():
        return [_agent_run(str(run), agents.load(run), samples, suite) for run in places.seed_folders(path) or [path]]
    if re.fullmatch(r"[\w.]+:[\w.]+", name) and samples == 1:
        return [_object_run(name, outside.import_object(name), suite, reward)]
    if name in known:
        raise ValueError(f"{spec}: only agents draw samples")
    try:
        _checks.choice("method", name, [*known, *places.shipped()])
    except ValueError as error:
        raise ValueError(f"{error}; or give an existing run folder, a zip file or module:name") from None
    raise FileNotFoundError(f"no method at {path}")


def _solver_run(name: str, suite: Suite) -> Run:
    if (name == "exhaustive" and suite.config.n_antennas > exhaustive.MAX_ANTENNAS) or name in registry.NEED_POSITIONS:
        baselines.solve(name, suite.problem(0))  # Refuses once, instead of on every drop.
    details = {"is_policy": name not in registry.NOT_POLICIES}
    return Run(name, players.SolverPlayer(registry.find(name)), name if name in registry.BUILT_IN else None, details)


def _tracking_run(name: str, suite: Suite) -> Run:
    if name in YARDSTICKS:
        return Run(name, YARDSTICKS[name], name)
    options = _tuned_options(name, suite)
    return Run(name, players.TrackingReference(name, options), f"{name} {options}", {"options": options})


def _tuned_options(name: str, suite: Suite) -> dict[str, Any]:
    """The suite's own, or those of a built-in suite with the same settings, or else tuned now."""
    for known in itertools.chain([suite], map(Suite.load, suite_names())):
        if (known.config, known.tracking) == (suite.config, suite.tracking) and name in known.tuned:
            return known.tuned[name]
    assert suite.tracking
    return baselines.tune(name, PassTrackingEnv(suite.config, **dataclasses.asdict(suite.tracking)))


def _object_run(name: str, method: Any, suite: Suite, reward: str) -> Run:
    if type(method).__module__ == "pass_gym.agents.agent":
        return _agent_run(name, method, 1, suite)
    if callable(getattr(method, "predict", None)):
        # A Stable-Baselines3 model drags its environment along, and its policy alone predicts the same.
        is_model = type(method).__module__.startswith(("stable_baselines3.", "sb3_contrib.")) and hasattr(
            method, "policy"
        )
        return Run(name, players.PolicyPlayer(method.policy if is_model else method, reward))
    if callable(method) and not suite.tracking:
        return Run(name, players.SolverPlayer(registry.checked_solver(method)))
    raise ValueError(
        f"{name} has no predict method" + ("" if suite.tracking else ", and is no function of (problem, rng)")
    )


def _agent_run(name: str, agent: Any, samples: int, suite: Suite) -> Run:
    if samples > 1 and suite.tracking:
        raise ValueError(f"{name}@{samples}: a tracking episode happens once, so there is no best of several")
    try:
        for n_users in np.unique(np.diff(suite.drops.starts)).tolist():
            agent.check_fits(Layout(n_users, suite.config.n_antennas, suite.tracking is not None))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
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
    return Run(name, players.AgentPlayer(agent, samples), f"{hashlib.sha256(weights).hexdigest()}@{samples}", details)
