"""Refusing a run that cannot fit in memory, before it begins."""

import contextlib
import sys
from pathlib import Path

import psutil  # type: ignore[import-untyped]
import torch

from pass_gym.agents.networks import registry
from pass_gym.agents.networks.network import ENTRIES_PER_PASS, Network
from pass_gym.agents.training.curriculum import Curriculum

_FLOAT_BYTES = 4
# The weights, their gradients, Adam's two averages and the compiled form, and most of that again in a checkpoint.
_COPIES_OF_WEIGHTS = 10
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check(curriculum: Curriculum, runs: int = 1) -> None:
    """Raise ValueError if `runs` such runs at once need more memory than is free, and name the largest need."""
    parts, free = needs(curriculum), free_bytes()
    if (total := runs * sum(parts.values())) > free:
        largest = max(parts, key=parts.__getitem__)
        fewer = f", or train fewer than {runs} seeds at once with --jobs" if runs > 1 else ""
        raise ValueError(
            f"training needs about {total / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. "
            f"The largest part is {largest}{fewer}"
        )


def needs(curriculum: Curriculum) -> dict[str, int]:
    """Roughly the bytes of each large thing that a run holds, at the largest sizes that it draws."""
    config, task, training, learner = curriculum.largest(), curriculum.task, curriculum.training, curriculum.learner
    architecture, held = curriculum.architecture(), learner.footprint(curriculum, config)
    size = task.layout(config).size
    with torch.device("meta"):
        n_weights = sum(weights.numel() for weights in Network(architecture).parameters())
    activations = registry.kind(architecture.policy, task.name).activations(architecture, config)
    pass_bytes = (held.batch or max(1, ENTRIES_PER_PASS // size)) * activations * _FLOAT_BYTES
    round_bytes = held.episodes * curriculum.recipe.episode_bytes(config) + held.observations * size * _FLOAT_BYTES
    validation_bytes = (training.validation_drops or 0) * curriculum.recipe.episode_bytes(curriculum.config)
    sizes = "max_steps, n_users or n_antennas" if "max_steps" in task.setting_names() else "n_users or n_antennas"
    return {
        "the network's weights: lower width or depth": n_weights * _COPIES_OF_WEIGHTS * _FLOAT_BYTES,
        "a batch's pass through the network: lower width, depth, n_users or n_antennas": pass_bytes,
        f"one round's episodes: lower {sizes}": round_bytes,
        f"the validation drops: lower validation_drops, {sizes}": validation_bytes,
        "the teacher's answers: lower teacher_drops": held.answers * config.total_antennas,
    }


def free_bytes() -> int:
    """What the machine has free, or less if a container or the shell sets a limit."""
    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(limit)
    return int(min(limits))
