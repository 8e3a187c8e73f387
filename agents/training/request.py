"""A request to train: checking it, writing it down as a run that has not begun, and reading it back."""

import dataclasses
import hashlib
import importlib.util
import os
import shutil
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _formats, _output, tasks
from pass_gym.agents.networks import registry
from pass_gym.agents.networks.network import Network, checked_device
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.storing import locations
from pass_gym.agents.storing.loading import load
from pass_gym.agents.training import memory
from pass_gym.agents.training.curriculum import Curriculum, OwnDrops
from pass_gym.agents.training.learners import learner_for
from pass_gym.agents.training.options import Training
from pass_gym.files.reading import read_again
from pass_gym.system.config import Config, as_config
from pass_gym.system.drops import Drops
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks import released

# The options that only some algorithms have a use for.
_OWN_OPTIONS = ("teacher", "teacher_drops", "entropy")
# The numbers of antennas on in the activations that tell one scoring function from another.
_PROBED_COUNTS = (1, 2, 3, 5, 8, 13)


def checked(
    config: Config, training: Training, task: tasks.Task, drops: OwnDrops, given: Collection[str] = (), runs: int = 1
) -> Curriculum:
    """The request with its full options. A bad one is refused here, before anything is written.

    Args:
        given: Options that the user set, even if to their defaults.
        runs: How many such runs this machine will hold at once.
    """
    given = {*given, *(name for name, value in vars(training).items() if value != getattr(Training, name))}
    checked_device(training.device)
    if training.tensorboard and importlib.util.find_spec("tensorboard") is None:
        raise ValueError('TensorBoard logs need the extra: pip install "pass-gym[tensorboard]"')
    learner = learner_for(training.algo, task.name)
    for name in _OWN_OPTIONS:
        # A weight of 0 asks for no entropy bonus, which every algorithm honours.
        if name in given and getattr(training, name) and name not in learner.options:
            raise ValueError(f"{name} has no effect with the algo {training.algo!r} on {task.name!r}; leave it out")
    test_split = "test"
    if training.init is not None:
        earlier = load(training.init)
        training = dataclasses.replace(training, **_kept_from_init(earlier, config, training, task, given))
        test_split = drops.test_split_for(earlier.trained_on) if isinstance(drops, Drops) else test_split
    registry.kind(training.policy, task.name)
    # The default teacher must suit every setting that is drawn.
    resolved = training.resolved(task, Curriculum(config, task, drops, training).largest())
    curriculum = Curriculum(config, task, drops, resolved, test_split)
    own = curriculum.source("validation").drops
    if isinstance(own, Drops) and (training.validation_drops or 0) > len(own):
        raise ValueError(
            f"the validation part of {own.source} has {len(own):,} drops, "
            f"fewer than validation_drops = {training.validation_drops:,}"
        )
    if runs:
        memory.check(curriculum, runs)
    # What a kind of network plays does not depend on its width or depth.
    network = Network.seeded(dataclasses.replace(curriculum.architecture(), width=1, depth=1), 0).compiled()
    for system in dict.fromkeys([config, curriculum.largest()]):
        try:
            network.check_plays(system)
        except ValueError as error:
            raise ValueError(f"the policy {training.policy!r} cannot train on this system: {error}") from None
        task.env(system, curriculum.source().drops).reset(seed=0)
    curriculum.learner.check(curriculum)
    return curriculum


def _kept_from_init(
    earlier: Agent, config: Config, training: Training, task: tasks.Task, given: Collection[str]
) -> dict[str, Any]:
    earlier.check_plays(config, task)
    if earlier.task != task.name:
        raise ValueError(f"{training.init} takes the observations of the env {earlier.task!r}, so train it on that")
    kept = {name: getattr(earlier.architecture, name) for name in ("policy", "width", "depth")}
    for name, value in kept.items():
        if name in given and getattr(training, name) not in (None, value):
            raise ValueError(f"{name} is {value} in {training.init}, and cannot change")
    return kept


def write(
    runs: Sequence[Curriculum],
    out: str | os.PathLike[str] | None,
    *,
    by_seed: bool = False,
    command: str | None = None,
    test_drops: int | None = None,
) -> Path:
    """A new folder with one run's record or, `by_seed`, with a folder for each run. It gets all of them or none.

    `command` is stored as the way to repeat the run, and `test_drops` as the size of its final table.
    """
    records = [_record(curriculum) | {"command": command, "test_drops": test_drops} for curriculum in runs]
    with _output.new_folder(out, f"runs/{runs[0].training.algo}", ", or resume it") as folder:
        places = [folder / f"seed-{curriculum.training.seed}" if by_seed else folder for curriculum in runs]
        try:
            for place, record in zip(places, records, strict=True):
                place.mkdir(exist_ok=True)
                locations.write_record(place, record)
        except BaseException:
            # Resuming would otherwise train fewer seeds than were asked for.
            if by_seed:
                for place in places:
                    shutil.rmtree(place, ignore_errors=True)
            raise
    return folder


def _record(curriculum: Curriculum) -> dict[str, Any]:
    return {
        "config": dataclasses.asdict(curriculum.config),
        "training": dataclasses.asdict(curriculum.training),
        **curriculum.task.record(),
        "drops": _describe(curriculum.drops),
        "test_split": curriculum.test_split,
        "probe": _probe(curriculum),
        "versions": _formats.versions(),
    }


def reopened(
    folder: Path, record: dict[str, Any], drops: OwnDrops, objective: Callable[..., float] | None
) -> Curriculum:
    """The request in a run's record, with what a record cannot hold given again."""
    with _formats.damage_in(folder / locations.RUN):
        config, training = as_config(record["config"]), Training(**record["training"])
        task, before = tasks.stored_in(record), record["drops"] or {}
        digest = before.get("sha256")
    if isinstance(drops, Drops) and "path" in drops.origin and "path" in before and "reader_version" not in before:
        # Releases 0.1 and 0.2 read some files otherwise.
        whole = _digest(drops) == digest or _digest(read_again(drops.origin)) != _digest(drops)
        drops = drops if whole else read_again(before, drops.origin["path"])
    if digest == "" and drops is None:
        raise ValueError(f"{folder} trained on drops from a function. Give it again, as --drops or drops=function")
    if _digest(drops) != digest:
        raise ValueError(f"{folder} trained on {before.get('source', 'random drops')}; these drops differ")
    if config.has_own_objective and objective is None:
        raise ValueError(
            f"{folder} trained for the function {config.objective}, and a run holds no code. "
            "Give it again, as --objective module:name or objective=function"
        )
    if objective is not None and not (config.has_own_objective and callable(objective)):
        raise ValueError(f"{folder} trained for {config.objective}, and cannot go on with the objective {objective!r}")
    config = config if objective is None else config.replace(objective=objective)
    curriculum = Curriculum(config, task, drops, training, record["test_split"])
    if not np.allclose(_probe(curriculum), record["probe"], rtol=1e-6, atol=0):
        raise ValueError(
            f"{curriculum.config.objective} gives other scores than when {folder} began. Start a new run with --init"
        )
    return curriculum


def _probe(curriculum: Curriculum) -> list[float]:
    """A user's function's scores on one drop, by which resuming tells that it is still the same function."""
    if not curriculum.config.has_own_objective:
        return []
    rng = rng_for(Purpose.TUNING)
    problem, size = curriculum.source("validation").draw(rng), curriculum.config.total_antennas
    return [problem.evaluate(rng.permutation(size) < count).value for count in _PROBED_COUNTS]


def _digest(drops: OwnDrops) -> str | None:
    if not isinstance(drops, Drops):
        return None if drops is None else ""
    rates = b"" if drops.min_rates_bps is None else drops.min_rates_bps.tobytes()
    return hashlib.sha256(drops.rows.tobytes() + rates + drops.extra_bytes()).hexdigest()


def _describe(drops: OwnDrops) -> dict[str, Any] | None:
    if isinstance(drops, Drops):
        return {"source": drops.source, "sha256": _digest(drops), **drops.origin}
    return None if drops is None else {"source": "drops from a function", "sha256": ""}


def first_agent(curriculum: Curriculum, record: dict[str, Any]) -> Agent:
    """The agent at step 0."""
    training, learner = curriculum.training, curriculum.learner
    earlier = None if training.init is None else load(training.init)
    # An agent that learned under the mask has never learned to avoid what it rules out.
    masked = learner.masked or (earlier is not None and earlier.architecture.masked)
    architecture = dataclasses.replace(curriculum.architecture(), masked=masked, temperature=learner.temperature)
    if earlier is not None:
        architecture = dataclasses.replace(architecture, by_waveguide=earlier.architecture.by_waveguide)
    network, seen = Network.seeded(architecture, training.seed), curriculum.seen_keys()
    history = [released.completed({key: record[key] for key in ("command", "training", "task", "settings")})]
    if earlier is not None:
        network.load_state_dict(earlier.network.state_dict())
        history, seen = earlier.history + history, np.union1d(earlier.trained_on, seen)
    return Agent(network, curriculum.config, history, seen)
