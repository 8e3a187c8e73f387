"""Loading methods that users bring: Stable-Baselines3 zip files and `module:name`."""

import importlib
import sys
from pathlib import Path
from typing import Any


def load_zip(path: Path) -> Any:
    """The policy of any Stable-Baselines3 algorithm. This unpickles, and so can run the file's code."""
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None, "it has no data"
        spaces = data["observation_space"], data["action_space"]
        policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
        policy.load_state_dict(parameters["policy"])
    except Exception as error:
        raise ValueError(f"{path} is damaged, or not a Stable-Baselines3 model: {error}") from None
    return policy


def import_object(spec: str) -> Any:
    """The object `module:name`, looking in the working directory too. A class is instantiated."""
    module, _, name = spec.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = importlib.import_module(module.removesuffix(".py"))
        for part in name.split("."):
            found = getattr(found, part)
        return found() if isinstance(found, type) else found
    except Exception as error:
        raise ValueError(f"cannot load {spec}: {type(error).__name__}: {error}") from None
