"""The module paths that pickles and programs from version 0.1 hold, and where their contents lie."""

import functools
import importlib
import importlib.machinery
import importlib.util
import sys
from typing import Any

_HOMES = {
    "agent": ["playing.agent"],
    "network": ["networks.network", "networks.grid"],
    "options": ["training.options"],
    "places": ["storing.locations"],
    "storage": ["storing.agent_file"],
    "threads": ["networks.threads"],
}


def _find(old: str, name: str) -> Any:
    # Tools that scan every module for `__file__` and the like must not load torch.
    for home in [] if name.startswith("__") else _HOMES[old]:
        if hasattr(module := importlib.import_module(f"{__package__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module '{__package__}.{old}' has no attribute {name!r}")


for _old in _HOMES:
    _module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(f"{__package__}.{_old}", None))
    vars(_module)["__getattr__"] = functools.partial(_find, _old)
    sys.modules[_module.__name__] = vars(sys.modules[__package__])[_old] = _module
