"""The kinds of network by name."""

import importlib
from typing import Any

from pass_gym.agents.playing.base import Architecture, CompiledNetwork, Weights

# For each policy and task: a file in playing/, which has a twin of the same name in networks/, and its CompiledNetwork.
KINDS = {
    ("shared", "activation"): ("grid", "Grid"),
    ("shared", "tracking"): ("grid", "Grid"),
    ("shared", "shortlist"): ("ranker", "Ranker"),
    ("shared", "deep-shortlist"): ("ranker", "Ranker"),
    ("mlp", "activation"): ("mlp", "Mlp"),
    ("mlp", "tracking"): ("mlp", "Mlp"),
    ("forecast", "tracking"): ("forecast", "Forecast"),
    ("mlp", "shortlist"): ("mlp", "Mlp"),
    ("mlp", "deep-shortlist"): ("mlp", "Mlp"),
}


def _names(policy: str, task: str) -> tuple[str, str]:
    if (policy, task) not in KINDS:
        others = ", ".join(one for one, its_task in KINDS if its_task == task)
        raise ValueError(f"the policy {policy!r} cannot play the env {task!r}. Choose from: {others}")
    return KINDS[policy, task]


def kind(policy: str, task: str) -> type[CompiledNetwork]:
    file, name = _names(policy, task)
    found: type[CompiledNetwork] = getattr(importlib.import_module(f"pass_gym.agents.networks.{file}.compiled"), name)
    return found


def compiled(architecture: Architecture, weights: Weights) -> CompiledNetwork:
    return kind(architecture.policy, architecture.task)(architecture, weights)


def twin(architecture: Architecture) -> tuple[Any, Any]:
    """A new trunk and action head in torch."""
    file, _ = _names(architecture.policy, architecture.task)
    trunk, actions = importlib.import_module(f"pass_gym.agents.networks.{file}.torch_network").build(architecture)
    return trunk, actions
