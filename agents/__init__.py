"""Trained agents: `playing/` acts, `storing/` reads and writes, `networks/` has each kind, and `training/` learns."""

from typing import TYPE_CHECKING, Any

from pass_gym.agents._torch import with_torch
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.storing.loading import load
from pass_gym.agents.training.curve_plot import curve_figure
from pass_gym.agents.training.options import Training

if TYPE_CHECKING:
    from pass_gym.agents.policies import (
        GridExtractor,
        MaskableSharedPolicy,
        ProberPolicy,
        SharedDQNPolicy,
        SharedPolicy,
    )
    from pass_gym.agents.training.callback import CurveCallback
    from pass_gym.agents.training.loop import resume, train

__all__ = [
    "Agent",
    "CurveCallback",
    "GridExtractor",
    "MaskableSharedPolicy",
    "ProberPolicy",
    "SharedDQNPolicy",
    "SharedPolicy",
    "Training",
    "curve_figure",
    "load",
    "resume",
    "train",
]


def __getattr__(name: str) -> Any:
    # The public names that are not imported above load torch, so they wait until they are asked for.
    if name in __all__:
        homes = {"resume": "training.loop", "train": "training.loop", "CurveCallback": "training.callback"}
        return getattr(with_torch(homes.get(name, "policies")), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
