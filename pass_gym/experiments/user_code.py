"""Importing what users name as `module:name`."""

import functools
import importlib
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _interrupts
from pass_gym.system.drops import Drops


def is_name(text: str) -> bool:
    return re.fullmatch(r"[\w.]+:[\w.]+", text) is not None and not Path(text).exists()


def search_here() -> None:
    """Let imports find modules in the working directory, as they do under `python -m`."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def find(spec: str, instantiate: bool = False) -> Any:
    """The object `module:name`, or with `instantiate` an instance if that is a class."""
    module, _, name = spec.partition(":")
    search_here()
    try:
        found = importlib.import_module(module.removesuffix(".py"))
        for part in name.split("."):
            found = getattr(found, part)
        return found() if instantiate and isinstance(found, type) else found
    except (Exception, SystemExit) as error:
        _interrupts.check(error)
        raise ValueError(f"cannot load {spec}: {type(error).__name__}: {error}") from None


def find_drops(spec: str) -> Any:
    """The Drops or the function of drops called `module:name`. The function's faults become messages that name it."""
    found = find(spec, instantiate=True)
    if isinstance(found, Drops | np.ndarray):
        return found if isinstance(found, Drops) else Drops.from_array(found, spec)
    if not callable(found):
        raise ValueError(
            f"{spec} must be a function of (rng) or (rng, config), or an array, got {type(found).__name__}"
        )

    @functools.wraps(found, updated=())
    def draw(*arguments: Any, **keywords: Any) -> Any:
        try:
            return found(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            _interrupts.check(error)
            raise ValueError(f"{spec} failed: {type(error).__name__}: {error}") from None

    draw.__name__ = spec
    return draw
