"""The module paths that pickles from version 0.1 hold, and where their classes lie."""

import functools
import importlib
import importlib.machinery
import importlib.util
import sys
from typing import Any

_HOMES = {
    "agent": {"Agent": "playing.agent"},
    "options": {"Training": "training.options"},
    "network": {
        "Architecture": "playing.base",
        **dict.fromkeys(["Network", "Value"], "networks.network"),
        **dict.fromkeys(["GridActions", "GridTrunk", "_Block"], "networks.grid"),
    },
}


def _find(old: str, name: str) -> Any:
    """Torch loads only when one of its classes is asked for."""
    if name not in _HOMES[old]:
        raise AttributeError(f"module '{__package__}.{old}' has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__package__}.{_HOMES[old][name]}"), name)


for _old in _HOMES:
    _module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(f"{__package__}.{_old}", None))
    vars(_module)["__getattr__"] = functools.partial(_find, _old)
    sys.modules[_module.__name__] = vars(sys.modules[__package__])[_old] = _module
