"""The training loop: rounds of learning, validation and checkpoints."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _interrupts, _output
from pass_gym.agents.networks.network import checked_device
from pass_gym.agents.networks.threads import GLOBAL_STATE_LOCK, torch_threads
from pass_gym.agents.storing import agent_file, locations
from pass_gym.agents.training import checkpoints, curve, memory, request
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum, OwnDrops
from pass_gym.agents.training.learners.base import OnPhase
from pass_gym.agents.training.options import Training
from pass_gym.agents.training.soap import Soap
from pass_gym.agents.training.validation import Validation
from pass_gym.system.config import Config, as_config
from pass_gym.system.drops import Drops
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks import released

Report = Callable[[int, int, float], None]

# What a kill can lose, besides the round under way.
_CHECKPOINT_EVERY_S = 30.0
# The share of the run over which the learning rate rises, while Adam's averages settle.
_WARM_UP = 0.02


def train(
    config: Config | Mapping[str, Any] | None = None,
    training: Training | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    env: str | None = None,
    settings: Any = None,
    tracking: Any = None,
    drops: OwnDrops = None,
    report: Report | None = None,
    on_phase: OnPhase | None = None,
) -> Path:
    """Train an agent.

    Args:
        config: The system.
        training: The algorithm and its options.
        out: A new folder for the run. The default is the first free runs/ALGO-N.
        env: The task, as `--env` names it. The default is "activation".
        settings: The task's settings, as an object or a dict.
        tracking: Short for `env="tracking"` with these `settings`.
        drops: A `Drops` or an array, whose test part is left unseen, or a function as the environments take.
        report: Called after each round with the steps done, the steps wanted and the last validation value.
        on_phase: Called during other slow work with its name, the units done and the units in all.

    Returns:
        The run's folder, which `agents.load` opens.
    """
    drops = Drops.from_array(drops) if isinstance(drops, np.ndarray) else drops
    task = released.chosen(env, settings, tracking)
    config = task.config_or_default(config, {}, drops)
    config = drops.configure(config, {}, same_size=True) if isinstance(drops, Drops) else as_config(config)
    with _interrupts.watched():
        curriculum = request.checked(config, training or Training(), task, drops)
        folder = request.write([curriculum], out)
        with _output.locked(folder):
            _run(folder, locations.read_record(folder), curriculum, report, on_phase)
    return folder


def resume(
    folder: str | os.PathLike[str],
    *,
    drops: OwnDrops = None,
    objective: Callable[..., float] | None = None,
    report: Report | None = None,
    on_phase: OnPhase | None = None,
) -> Path:
    """Go on from a run's last checkpoint, and return its folder.

    A run that was given `drops`, or a function as its `objective`, needs the same again: its folder holds neither.
    `report` and `on_phase` are those of `train`.
    """
    folder, drops = Path(folder), Drops.from_array(drops) if isinstance(drops, np.ndarray) else drops
    if seeds := locations.seed_folders(folder):
        raise ValueError(f"{folder} holds one run per seed. Resume each, such as {seeds[0]}")
    with _interrupts.watched():
        record = locations.read_record(folder)
        with _output.locked(folder):
            _run(folder, record, request.reopened(folder, record, drops, objective), report, on_phase)
    return folder


def _run(
    folder: Path, record: dict[str, Any], curriculum: Curriculum, report: Report | None, on_phase: OnPhase | None
) -> None:
    """Train from the checkpoint or, if there is none, from the first step."""
    training, on_phase = curriculum.training, on_phase or (lambda *_: None)
    assert training.steps and training.learning_rate
    total, begun = training.steps, (folder / locations.CHECKPOINT).exists()
    if not begun and (folder / curve.TABLE).exists():
        raise ValueError(f"{folder} has lost its {locations.CHECKPOINT}. Start a new run from its agent with --init")
    stored = checkpoints.read(folder) if begun else None
    if stored is None or stored[2].steps < total:
        memory.check(curriculum)
    validation, files = Validation(curriculum, on_phase), curve.Curve(folder, curriculum.config.measure)
    if stored is None:
        stored = request.first_agent(curriculum, record), {}, Progress(validation.levels())
    agent, optimizer_state, progress = stored
    network = agent.network.to(checked_device(training.device))
    optimizer = Soap(network.parameters()) if training.soap else curriculum.learner.new_optimizer(network)
    optimizer.load_state_dict({**optimizer.state_dict(), "state": optimizer_state})
    learner = curriculum.learner(network, optimizer, curriculum)
    learner.on_phase = on_phase

    with torch_threads(training.threads), files.logger(training.tensorboard) as log:
        saved_at, validate = time.monotonic(), not progress.curve
        while True:
            _interrupts.check()
            spent = {"steps": progress.steps, "seconds": round(progress.seconds, 1)}
            agent.history[-1] |= {**spent, "saved_at_step": progress.steps}
            if not all(weights.isfinite().all() for weights in network.parameters()):
                raise ValueError("training diverged: some weights are no longer finite. Lower the learning_rate")
            if validate:
                if progress.add_point(progress.steps, validation.value(agent)):
                    agent_file.save(folder / locations.AGENT, agent)
                log(progress.steps, progress.curve[-1][2], progress.curve[-1][3])
            if validate or time.monotonic() - saved_at > _CHECKPOINT_EVERY_S:
                checkpoints.save(folder, agent, optimizer, progress)
                files.save(progress)
                saved_at = time.monotonic()
            if report is not None:
                report(progress.steps, total, progress.curve[-1][2])
            if progress.steps >= total:
                break
            before, done = progress.steps, progress.steps / total
            for group in optimizer.param_groups:
                group["lr"] = training.learning_rate * min(1 - done, 0.1 + done / _WARM_UP)
            with GLOBAL_STATE_LOCK:  # Runs in several threads take turns.
                started = time.perf_counter()
                # Each round has its own stream, so a resumed run repeats an unbroken one exactly.
                progress.steps += learner.advance(progress, rng_for(Purpose.TRAINING, training.seed, progress.rounds))
            progress.rounds += 1
            progress.seconds += time.perf_counter() - started
            validate = progress.steps * training.validations // total > before * training.validations // total
    # Picking the best agent took the whole run, so the whole run is its cost.
    best, _, _ = agent_file.read(folder / locations.AGENT)
    if not spent.items() <= best.history[-1].items():
        best.history[-1] |= spent
        agent_file.save(folder / locations.AGENT, best)
    files.finish(progress)
