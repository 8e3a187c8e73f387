"""Importing what users name as `module:name`."""

import importlib
import re
import sys
from pathlib import Path
from typing import Any

from pass_gym import _interrupts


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
