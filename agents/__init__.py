"""Trained agents, the policies behind them, and training. Torch is loaded on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from pass_gym.agents.options import Training

if TYPE_CHECKING:
    from pass_gym.agents.agent import Agent
    from pass_gym.agents.loading import load
    from pass_gym.agents.policies import GridExtractor, MaskableSharedPolicy, SharedDQNPolicy, SharedPolicy
    from pass_gym.agents.training import resume, train

_HOMES = {
    "Agent": "agent",
    "load": "loading",
    "GridExtractor": "policies",
    "MaskableSharedPolicy": "policies",
    "SharedDQNPolicy": "policies",
    "SharedPolicy": "policies",
    "resume": "training",
    "train": "training",
}

__all__ = [
    "Agent",
    "GridExtractor",
    "MaskableSharedPolicy",
    "SharedDQNPolicy",
    "SharedPolicy",
    "Training",
    "load",
    "resume",
    "train",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
