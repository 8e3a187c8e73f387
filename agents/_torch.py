"""Importing the parts that need torch, which playing does not."""

import importlib
from typing import Any

from pass_gym import _libraries


def with_torch(module: str) -> Any:
    """Import a module of `pass_gym.agents`, and say what to install if its libraries are missing."""
    try:
        return importlib.import_module(f"{__package__}.{module}")
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(_libraries.missing(error), name=error.name) from None
