"""What all stored formats share: a version field, clear refusals and a record of the software."""

import contextlib
import importlib.metadata
import json
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pass_gym._version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "torch", "stable-baselines3", "sb3-contrib")


def check_version(path: Path, version: Any, newest: int) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its format_version is {version!r}")
    if version > newest:
        raise ValueError(
            f"{path} has the newer format version {version}, and pass-gym {__version__} reads up to {newest}. "
            "Upgrade pass-gym to open it"
        )


def parse(path: Path, text: str | bytes, newest: int) -> dict[str, Any]:
    """A JSON object whose `format_version` this release can read."""
    with damage_in(path):
        content = json.loads(text)
        version = content["format_version"]
    check_version(path, version, newest)
    return dict(content)


@contextlib.contextmanager
def damage_in(path: Path) -> Iterator[None]:
    """Report missing or malformed contents as damage to this file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing") from None
    except (ValueError, TypeError, RuntimeError, IndexError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def versions() -> dict[str, str]:
    """The software that is installed. Only training needs torch and Stable-Baselines3."""
    libraries = {}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            libraries[name] = importlib.metadata.version(name)
    return {"pass-gym": __version__, "python": platform.python_version(), **libraries}
