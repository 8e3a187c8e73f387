"""From the names, paths and objects that users give to methods that can play."""

import contextlib
import functools
import hashlib
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pass_gym import _checks, _interrupts, agents, tasks
from pass_gym.agents.playing.bound import BoundAgent
from pass_gym.agents.storing import locations
from pass_gym.agents.training.learners import algorithms_for
from pass_gym.experiments import user_code
from pass_gym.experiments.methods import training_range
from pass_gym.experiments.methods.wrapping import Fitted, Wrapped, is_sb3
from pass_gym.experiments.suites import Suite, suite_names
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.tasks.scores import Run

Methods = dict[str, list[Run]]


class _Context(NamedTuple):
    suite: Suite
    reward: str
    task: tasks.Task
    """What a policy plays if its own spaces do not say."""
    drops: Drops
    """The suite's, with any users that a sweep has left out."""


def resolve(
    specs: Iterable[Any] | Mapping[str, Any] | None,
    suite: Suite,
    reward: str,
    env: str | None,
    alone: bool = False,
    whole_drops: Drops | None = None,
) -> Methods:
    """The methods by label. A method that cannot play the suite is refused.

    Unless they are to stand `alone`, the yardstick and their tasks' companions join them. `whole_drops` are those of
    which the suite has only the first users.
    """
    if _checks.choice("reward", reward, ("ee", "gain")) not in suite.task.rewards:
        raise ValueError(f"the reward {reward!r} does not exist in {suite.task.about}")
    choices = {task.name: task for task in tasks.sharing_suites(suite.task)}
    asked = choices[_checks.choice("env for these drops", env or suite.task.name, choices)]
    context = _Context(suite, reward, asked, whole_drops or suite.drops)
    if specs is None:
        specs = suite.task.default_methods(suite.config, suite.drops.has_positions)
        shipped = (*suite.task.shipped_agents(suite.config), suite.name)
        specs += [name for name in shipped if suite.version and name in locations.shipped()]
    methods: Methods = {}
    for label, spec in by_label(specs).items():
        parts = spec if isinstance(spec, list | tuple) else [spec]
        methods[label] = [run for part in parts for run in _runs(part, context)]
        if not parts:
            raise ValueError(f"{label!r} lists no runs")
    if alone:
        return methods
    played = [
        context.task,
        *(choices[run.details["env"]] for runs in methods.values() for run in runs if "env" in run.details),
    ]
    joining: list[Any] = [name for task in played for name in task.companions]
    joining.append(suite.task.yardstick(suite.config) if suite.optimum is None else None)
    for name in filter(None, joining):
        methods[name] = methods.get(name) or _runs(name, context)
    if not methods:
        raise ValueError(f"the task {suite.task.name!r} has no methods of its own, so give at least one")
    return methods


def by_label(specs: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """The methods as they were given, each under its label."""
    labelled: dict[str, Any] = {}
    listed = [specs] if isinstance(specs, str) or not isinstance(specs, Iterable) else specs
    for label, spec in listed.items() if isinstance(listed, Mapping) else map(_labelled, listed):
        if str(label) in labelled:
            raise ValueError(f"two methods are called {label!r}. Name one differently, as in NAME=METHOD")
        is_built_in = any(label in (*task.solvers, *task.companions) for task in tasks.TASKS.values())
        if is_built_in and spec not in (label, [label]):
            raise ValueError(f"the name {label!r} belongs to a built-in method; choose another")
        labelled[str(label)] = spec
    return labelled


def _labelled(spec: Any) -> tuple[str, Any]:
    if isinstance(spec, str) and "=" in spec[1:] and not Path(spec.rsplit("@", 1)[0]).exists():
        label, _, rest = spec.rpartition("=")
        return label, rest.split(",")
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec), spec
    if isinstance(spec, Wrapped):
        return _labelled(spec.policy)[0], spec
    return getattr(spec, "__name__", type(spec).__name__), spec


def split_samples(spec: str) -> tuple[str, int]:
    """Split AGENT@8 into the agent and its number of samples."""
    parts = re.fullmatch(r"(.+)@(\d+)", spec)
    if parts is None or Path(spec).exists():
        return spec, 1
    return parts[1], _checks.whole(f"the samples in {spec}", int(parts[2]), 1, 4096)


def stored_agents(specs: Iterable[str]) -> Iterator[agents.Agent]:
    """The agents in the runs and files that a command's methods name."""
    for spec in by_label(specs).values():
        for part in spec if isinstance(spec, list) else [spec]:
            path = Path(split_samples(part)[0])
            for run in locations.seed_folders(path) or [path]:
                with contextlib.suppress(ValueError, OSError):  # `resolve` says what is wrong with it.
                    yield agents.load(run)


def _runs(spec: Any, context: _Context) -> list[Run]:
    suite = context.suite
    if isinstance(spec, Wrapped):
        return [_wrapped_run(_labelled(spec)[0], spec, context)]
    if not isinstance(spec, str | os.PathLike):
        return [_object_run(_labelled(spec)[0], spec, context)]
    # The suite's own task goes last, and so keeps the names that it shares with the others.
    known = {name: task for task in tasks.sharing_suites(suite.task)[::-1] for name in task.method_names()}
    if isinstance(spec, str) and spec in known:
        run = known[spec].on(suite.drops, suite.config).reference(spec, suite.problem(0), suite.stored_options)
        run.details |= {} if known[spec] == suite.task else {"env": known[spec].name}
        return [run]
    name, samples = split_samples(os.fspath(spec))
    path = Path(name)
    chain = re.fullmatch(r"(.+?\.zip|[\w.]+:[\w.]+)\+(.+)", name) if not path.exists() else None
    if samples > 1 and (name in known or chain or path.suffix == ".zip" or user_code.is_name(name)):
        raise ValueError(f"{spec}: only agents draw samples")
    if chain:
        return [_wrapped_run(name, Wrapped(chain[1], *chain[2].split("+")), context)]
    if path.suffix == ".zip" and not path.is_dir():
        return [_wrapped_run(name, Wrapped(path), context)]
    if isinstance(spec, str) and name in locations.shipped():
        return [_agent_run(name, agents.load(name), samples, context)]
    runs = locations.seed_folders(path) or [path]
    if any((run / "best.zip").exists() and not (run / locations.AGENT).exists() for run in runs):
        raise ValueError(f"{path} is from CurveCallback. Name each best.zip in it, and after + any wrappers")
    if path.exists():
        _refuse_other_archives(path)
        return [_agent_run(str(run), agents.load(run), samples, context) for run in runs]
    if user_code.is_name(name):
        return [_object_run(name, user_code.find(name, instantiate=True), context)]
    if isinstance(spec, str) and len(path.parts) < 2 and not path.suffix:
        others = (tasks.named(other) for other in dict.fromkeys(task.scored_as() for task in tasks.TASKS.values()))
        having = [task for task in others if any(name in one.method_names() for one in tasks.sharing_suites(task))]
        if owners := [f"--env {task.name}" for task in having]:
            raise ValueError(f"unknown method {name!r} for {suite.task.about}. It belongs to {' or '.join(owners)}")
        if name in suite_names():
            raise ValueError(f"{name} is a suite, and no method. Give it as --suite {name}")
        try:
            _checks.choice("method", name, [*known, *locations.shipped_for(suite.task.name)])
        except ValueError as error:
            raise ValueError(f"{error}; or give an existing run folder, a zip file or module:name") from None
    raise FileNotFoundError(f"no run or agent at {path}")


def _refuse_other_archives(path: Path) -> None:
    """Say what an intact file is, if only its own library can load it. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            names, offsets = archive.namelist(), [member.header_offset for member in archive.infolist()]
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return
    if "_stable_baselines3_version" in names and "data" in names and "policy.pth" not in names:
        what, load = "a model without torch weights, as SBX (Stable-Baselines Jax) saves them", "sbx.PPO.load(path)"
    # A model's zip that was cut short opens as the last torch file inside it, which begins further on.
    elif 0 in offsets and any(name.endswith("/data.pkl") for name in names):
        what, load = "a torch file, as policy.save() writes, and not a whole model", "MlpPolicy.load(path)"
    else:
        return
    raise ValueError(
        f"{path} is {what}. Load it with its own class, as in {load}, and pass that object in Python or as module:name"
    )


def _object_run(name: str, method: Any, context: _Context) -> Run:
    method = method.agent if isinstance(method, BoundAgent) else method
    if isinstance(method, agents.Agent) and getattr(method.predict, "__func__", None) is agents.Agent.predict:
        return _agent_run(name, method, 1, context)
    if callable(getattr(method, "predict", None)):
        return _wrapped_run(name, Wrapped(method), context)
    details = _agent_details(name, method, context)
    with _checks_of(name):
        return Run(name, context.suite.task.function_play(method), None, details)


def _wrapped_run(name: str, method: Wrapped, context: _Context) -> Run:
    (suite, reward, *_), policy, wrappers, model, identity = context, method.policy, method.wrappers, None, None
    if isinstance(policy, str) and user_code.is_name(policy):
        policy = user_code.find(policy, instantiate=True)
    if isinstance(policy, str | os.PathLike):
        if not (path := Path(policy)).is_file():
            raise FileNotFoundError(f"no Stable-Baselines3 model at {path}")
        _refuse_other_archives(path)
        from pass_gym.experiments.methods import sb3_models

        user_code.search_here()
        policy, model = sb3_models.load_zip(path)
        if not wrappers:
            # A deterministic policy without memory that holds once holds for good, so its episode can end there.
            reward = reward if hasattr(policy, "lstm_actor") else "gain"
            identity = hashlib.sha256(path.read_bytes()).hexdigest()
    elif is_sb3(policy, "base_class", "BaseAlgorithm"):
        model, statistics = vars(policy), policy.get_vec_normalize_env()
        if statistics is not None and not wrappers:
            wrappers = (statistics,)
        # A model drags its environment along, and its policy alone predicts the same.
        is_stock = policy.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))
        policy = policy.policy if is_stock else policy
    details = _agent_details(name, policy, context)
    with _checks_of(name):
        if not callable(getattr(policy, "predict", None)):
            raise ValueError("it has no predict method")
        fitted = Fitted(policy, wrappers, model)
        # The agent's own task, or the first whose spaces are the policy's, or else the one that was asked for.
        others, configs = tasks.sharing_suites(context.task), _configs(suite)
        own = [task for task in others if isinstance(policy, agents.Agent) and task.name == policy.task]
        fitting = (
            task
            for task in others
            if fitted.observation_space is not None and fitted.matches(task.env_for(fitted, configs[0], reward))
        )
        task = own[0] if own else next(fitting, context.task)
        for config in configs:  # Refuses once, instead of on every drop.
            fitted.fit(task.env_for(fitted, config, reward))
    details |= {"env": task.name} | ({"may_lack_statistics": True} if fitted.may_lack_statistics else {})
    return Run(name, functools.partial(task.play, fitted, reward=reward), identity, details)


def _agent_run(name: str, agent: Any, samples: int, context: _Context) -> Run:
    suite, own = context.suite, tasks.TASKS[agent.task]
    advice = None
    if suite.version:
        advice = f"Score it apart from the suite {suite.name}, with --suite {own.suite} or --env {own.scored_as()}"
    if not algorithms_for(suite.task.name):
        like = f", as {suite.task.example} does" if suite.task.example else ""
        advice = f"Train a model of your own{like}, since no pass-gym agent plays {suite.task.about}"
    with _checks_of(f"the agent {name}"):
        for config in _configs(suite):
            agent.check_plays(config, suite.task, advice)
        player = suite.task.agent_play(agent, samples)
    identity = f"{agent.digest()}@{samples}" if type(agent) is agents.Agent else None
    return Run(name, player, identity, _agent_details(name, agent, context))


def _agent_details(name: str, method: Any, context: _Context) -> dict[str, Any]:
    """How an agent was trained. A method that is an agent or holds one is refused drops which that agent has seen."""
    for held in (method, getattr(method, "__self__", None), *getattr(method, "__dict__", {}).values()):
        if isinstance(held, agents.Agent) and len(held.trained_on):
            for drops in dict.fromkeys([context.drops, context.suite.drops]):
                if seen := int(drops.among(held.trained_on).sum()):
                    part = drops.test_split_for(held.trained_on)
                    raise ValueError(
                        f"{name} was trained or validated on {seen} of these drops. "
                        f'Score it with --split {part}, or drops.split("{part}"), of the very file that it trained on'
                    )
    if not isinstance(method, agents.Agent):
        return {}
    teachers = [stage["training"]["teacher"] or "reward" for stage in method.history]
    return {
        "env": method.task,
        "learned_from": ", then ".join(dict.fromkeys(teachers)),
        "training_steps": sum(stage["steps"] for stage in method.history),
        "training_seconds": sum(stage["seconds"] for stage in method.history),
        "commands": [stage["command"] for stage in method.history],
        **training_range.details(method, context.suite),
    }


def _configs(suite: Suite) -> list[Config]:
    """One Config for each number of users in the suite."""
    return [suite.problem(index).config for index in np.unique(np.diff(suite.drops.starts), return_index=True)[1]]


@contextlib.contextmanager
def _checks_of(name: str) -> Iterator[None]:
    """Name the method in a refusal, or in whatever its wrappers raise."""
    try:
        yield
    except Exception as error:
        _interrupts.check(error)
        kind = "" if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: "
        raise ValueError(f"{name}: {kind}{error}") from None
