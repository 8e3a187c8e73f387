"""The kinds of network, by the policy and task that choose one."""

import importlib
from typing import Any, NamedTuple

from pass_gym.agents.playing.base import Architecture, PlayingNetwork, Weights


class Kind(NamedTuple):
    """Paths lie under `agents.networks`. They are imported on use, so that playing need not load torch."""

    policy: str
    tasks: tuple[str, ...]
    build: str
    """The function from an Architecture to a new trunk and action head in torch."""
    play: str
    """The class that plays its weights. It may do so by any means, torch included."""
    size: tuple[int, int]
    """The default width and depth."""


_ALL = ("activation", "tracking", "shortlist", "deep-shortlist")
KINDS = [
    Kind("shared", ("activation", "tracking"), "grid.torch_network.build", "grid.compiled.Grid", (24, 1)),
    Kind("shared", ("shortlist",), "ranker.torch_network.build", "ranker.compiled.Ranker", (32, 1)),
    Kind("shared", ("deep-shortlist",), "ranker.torch_network.build", "ranker.compiled.Ranker", (32, 2)),
    Kind("mlp", _ALL, "mlp.torch_network.build", "mlp.compiled.Mlp", (256, 2)),
    Kind("forecast", ("tracking",), "forecast.torch_network.build", "forecast.compiled.Forecast", (64, 2)),
    Kind("shared", ("probing",), "prober.torch_network.build", "by_torch.ByTorch", (32, 1)),
]


def find(policy: str, task: str) -> Kind:
    choices = {one.policy: one for one in KINDS if task in one.tasks}
    if policy not in choices:
        raise ValueError(f"the policy {policy!r} cannot play the env {task!r}. Choose from: {', '.join(choices)}")
    return choices[policy]


def _imported(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)


def kind(policy: str, task: str) -> type[PlayingNetwork]:
    """The class that plays such networks."""
    found: type[PlayingNetwork] = _imported(find(policy, task).play)
    return found


def compiled(architecture: Architecture, weights: Weights) -> PlayingNetwork:
    return kind(architecture.policy, architecture.task)(architecture, weights)


def torch_modules(architecture: Architecture) -> Any:
    """A new trunk and action head."""
    return _imported(find(architecture.policy, architecture.task).build)(architecture)
