"""Importing the parts that need torch, which playing does not."""

import importlib
from typing import Any

_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")


def with_torch(module: str) -> Any:
    """Import a module of `pass_gym.agents`, and say what to install if its libraries are missing."""
    try:
        return importlib.import_module(f"{__package__}.{module}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _LIBRARIES:
            raise
        advice = "training, exporting and the probing agents need it: pip install sb3-contrib, which brings the rest"
        raise ModuleNotFoundError(f"{error.name} is missing, and {advice}", name=error.name) from None
