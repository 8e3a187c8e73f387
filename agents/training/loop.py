"""The training loop: rounds of learning, validation and checkpoints."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import torch

from pass_gym import _formats, tasks
from pass_gym.agents.networks.network import checked_device
from pass_gym.agents.networks.threads import torch_threads
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.storing import agent_file, locations
from pass_gym.agents.training import checkpoints, new_run
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.learners import LEARNERS
from pass_gym.agents.training.lessons import Lessons, OwnDrops
from pass_gym.agents.training.options import Training
from pass_gym.envs.scene import Tracking
from pass_gym.system.config import Config, as_config
from pass_gym.system.drops import Drops
from pass_gym.system.streams import Stream, stream

Report = Callable[[int, int, float], None]
"""Called with the steps done, the steps wanted and the last validation EE."""

# What a kill can lose, besides the round under way.
_CHECKPOINT_EVERY_S = 30.0
# The share of the run over which the learning rate rises, while Adam's averages settle.
_WARM_UP = 0.02


def train(
    config: Config | Mapping[str, Any] | None = None,
    training: Training | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    tracking: Tracking | None = None,
    drops: OwnDrops = None,
    report: Report | None = None,
) -> Path:
    """Train an agent into a new folder, `out` or the first free runs/ALGO-N, and return that folder.

    With `tracking` it trains on PassTracking-v0. `drops` is a `Drops`, whose test part is left unseen, or a
    function as the environments take.
    """
    config = drops.configure(config, {}, same_size=True) if isinstance(drops, Drops) else as_config(config)
    folder = new_run.write(new_run.checked(config, training or Training(), tasks.of(tracking), drops), out)
    return resume(folder, drops=drops, report=report)


def resume(folder: str | os.PathLike[str], *, drops: OwnDrops = None, report: Report | None = None) -> Path:
    """Go on from a run's last checkpoint. A run that was given `drops` needs the same ones again."""
    folder = Path(folder)
    record = locations.read_record(folder)
    with _formats.damage_in(folder / locations.RUN):
        config, training = as_config(record["config"]), Training(**record["training"])
        task, before = tasks.of(record["tracking"]), record["drops"]
    if (before or {}).get("sha256") != (new_run.describe(drops) or {}).get("sha256"):
        raise ValueError(f"{folder} trained on {before['source'] if before else 'random drops'}; these drops differ")
    if (folder / checkpoints.CURVE).exists() and not (folder / locations.CHECKPOINT).exists():
        raise ValueError(f"{folder} has lost its {locations.CHECKPOINT}. Start a new run from its agent with --init")
    _run(folder, record, Lessons(config, task, drops, training), report)
    return folder


def _run(folder: Path, record: dict[str, Any], lessons: Lessons, report: Report | None) -> None:
    """Train from the checkpoint or, if there is none, from the first step."""
    training, task, problems = lessons.training, lessons.task, lessons.validation_problems()
    assert training.steps and training.learning_rate
    total = training.steps
    if (folder / locations.CHECKPOINT).exists():
        agent, optimizer_state, progress = checkpoints.read_checkpoint(folder)
    else:
        agent, optimizer_state = new_run.first_agent(lessons), {}
        progress = Progress(task.references(lessons.env("validation"), problems))
        agent.history = [*agent.history, {key: record[key] for key in ("command", "training", "tracking")}]
    agent.network.to(checked_device(training.device))
    optimizer = torch.optim.Adam(agent.network.parameters(), betas=(0.9, 0.99), eps=1e-6, foreach=True)
    optimizer.load_state_dict({**optimizer.state_dict(), "state": optimizer_state})
    learner = LEARNERS[training.algo][task.name](agent.network, optimizer, lessons)

    with torch_threads(training.threads), _logger(folder, training) as log:
        saved_at, validate = time.monotonic(), not progress.curve
        while True:
            spent = {"steps": progress.steps, "seconds": round(progress.seconds, 1)}
            agent.history[-1] |= {**spent, "saved_at_step": progress.steps}
            if validate:
                log(*_validate(folder, agent, task.mean_value(agent, problems), progress))
            if validate or time.monotonic() - saved_at > _CHECKPOINT_EVERY_S:
                checkpoints.save_checkpoint(folder, agent, optimizer, progress)
                checkpoints.save_curve(folder, progress)
                saved_at = time.monotonic()
            if report is not None:
                report(progress.steps, total, progress.curve[-1][2])
            if progress.steps >= total:
                break
            started, before, done = time.perf_counter(), progress.steps, progress.steps / total
            rate = training.learning_rate * min(1 - done, 0.1 + done / _WARM_UP)
            for group in optimizer.param_groups:
                group["lr"] = rate
            # Each round has its own stream, so a resumed run repeats an unbroken one exactly.
            progress.steps += learner.advance(progress, stream(Stream.TRAINING, training.seed, progress.rounds))
            progress.rounds += 1
            progress.seconds += time.perf_counter() - started
            validate = progress.steps * training.validations // total > before * training.validations // total
    # Picking the best agent took the whole run, so the whole run is its cost.
    best, _, _ = agent_file.read(folder / locations.AGENT)
    best.history[-1] |= spent
    agent_file.save(folder / locations.AGENT, best)
    checkpoints.save_curve(folder, progress)
    checkpoints.draw_curve(folder, progress)


def _validate(folder: Path, agent: Agent, score: float, progress: Progress) -> tuple[int, float, float]:
    """Add a point to the curve, and keep the agent if it is the best so far."""
    if not all(weights.isfinite().all() for weights in agent.network.parameters()):
        raise ValueError("training diverged: some weights are no longer finite. Lower the learning_rate")
    optimum = progress.references["optimal"]
    if all(score >= row[2] for row in progress.curve):
        agent_file.save(folder / locations.AGENT, agent)
    gap = 1 - score / optimum if optimum > 0 else 0.0
    progress.curve.append([progress.steps, round(progress.seconds, 3), score, gap])
    return progress.steps, score, gap


@contextlib.contextmanager
def _logger(folder: Path, training: Training) -> Iterator[Callable[[int, float, float], None]]:
    if not training.tensorboard:
        yield lambda *_: None
        return
    from torch.utils.tensorboard import SummaryWriter

    with SummaryWriter(str(folder / "tensorboard")) as writer:

        def log(steps: int, energy_efficiency: float, gap: float) -> None:
            writer.add_scalar("validation/energy_efficiency", energy_efficiency, steps)
            writer.add_scalar("validation/gap", gap, steps)
            writer.flush()

        yield log
