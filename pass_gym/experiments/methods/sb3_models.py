"""Stable-Baselines3 models as methods: their policies, and what they show of how they were trained."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.save_util import load_from_zip_file

from pass_gym import _interrupts, agents


def load_zip(path: Path) -> tuple[Any, dict[str, Any]]:
    """The policy of any algorithm, and the model's attributes. This unpickles, and so can run the file's code."""
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None, "it has no data"
        # On-policy models keep this beside their policy's keywords.
        keywords = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        policy = _build(data["policy_class"], data["observation_space"], data["action_space"], keywords)
        policy.load_state_dict(parameters["policy"])
    except ImportError as error:
        raise ValueError(f"{path} needs code that cannot be imported here: {error}") from None
    except Exception as error:
        _interrupts.check(error)
        raise ValueError(f"{path} is damaged, or not a Stable-Baselines3 model: {error}") from None
    return policy, data


def _build(policy_class: Any, observation_space: Any, action_space: Any, keywords: dict[str, Any]) -> Any:
    # ARS has no gradients, and so its policies take no learning rate.
    learns = any("lr_schedule" in inspect.signature(parent).parameters for parent in policy_class.__mro__[:-2])
    schedule = [lambda _: 0.0] if learns else []
    return policy_class(observation_space, action_space, *schedule, **keywords)


def has_grid(policy: Any) -> bool:
    """Whether it has the network that works out every toggle's gains, as an exported grid agent does."""
    modules = policy.modules() if hasattr(policy, "modules") else ()
    return any(isinstance(module, agents.GridExtractor) for module in modules)


def resized(policy: Any, keywords: dict[str, Any], env: Any) -> Any:
    """The policy with the spaces of `env`, if none of its weights depends on them. Otherwise None."""
    if not (has_grid(policy) or getattr(policy, "serves_any_size", False)):
        return None
    try:
        rebuilt = _build(type(policy), env.observation_space, env.action_space, keywords)
        rebuilt.load_state_dict(policy.state_dict())
    except (RuntimeError, ValueError):
        return None
    return rebuilt


def saw_normalised(model: dict[str, Any]) -> bool | None:
    """Whether the model trained on observations that VecNormalize had changed. None where nothing proves either.

    `_last_obs` is the last one that it saw, unless it has been given another environment since. `_last_original_obs`
    is a raw one. It is kept under VecNormalize, whatever that normalises, and by every off-policy model.
    """
    raw, seen, space = model.get("_last_original_obs"), model.get("_last_obs"), model["observation_space"]
    if raw is None:  # Without any steps it has learned in another way, as by behaviour cloning.
        return False if model.get("num_timesteps") else None
    if seen is None or isinstance(seen, dict) != isinstance(raw, dict):
        return None
    parts = [(raw.get(key), seen[key], space[key]) for key in seen] if isinstance(seen, dict) else [(raw, seen, space)]
    found = {_normalised(*part) for part in parts if part[0] is not None and isinstance(part[2], Box)}
    return True if True in found else False if found == {False} else None


def _normalised(raw: Any, seen: Any, space: Box) -> bool | None:
    """Normalising leaves no entry as it was, and keeps the space's bounds while the entries leave them."""
    # A stack of frames has the newest last, and zeros before an episode's start.
    size = min(raw[0].size, seen[0].size)
    raw_end, seen_end, low, high = (
        np.reshape(one, (-1, np.size(one[0])))[:, -size:] for one in (raw, seen, space.low[None], space.high[None])
    )
    # The largest entries may have been clipped, and so equal the raw ones by chance.
    if ((raw_end == seen_end) & (raw_end != 0) & (abs(seen_end) < abs(seen_end).max())).any():
        return False
    raw_outside, seen_outside = ((end != 0) & ((end < low) | (end > high)) for end in (raw_end, seen_end))
    return True if (seen_outside & ~raw_outside).any() else None
