"""Stable-Baselines3 models as methods: their policies, and what they show of how they were trained."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file

from pass_gym import _interrupts, agents
from pass_gym.envs.shortlist.env import made_for
from pass_gym.experiments.normalisers import is_unbounded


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
    return policy_class(observation_space, action_space, *[lambda _: 0.0] * learns, **keywords)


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
    """Whether the model trained on observations that VecNormalize had changed. None if its attributes do not tell.

    A model stores the last observation that it saw. Under VecNormalize it also stores the raw one, but so does every
    off-policy model. So the one that it saw is tested too: if it was not normalised, it lies inside the space, and the
    entries that never vary equal the raw ones.
    """
    raw, seen, space = model.get("_last_original_obs"), model.get("_last_obs"), model["observation_space"]
    if raw is None:  # Without any steps it has learned in another way, as by behaviour cloning.
        return False if model.get("num_timesteps") else None
    if "buffer_size" in model and is_unbounded(space):  # NormalizeObservation leaves no entry intact either.
        return None
    if seen is None:  # Loading a model with an environment forgets the last one.
        return True
    if made_for(space):  # The shortlist has no such entries, but flags that are 0 or 1.
        parts = [(seen[key], space[key]) for key in seen] if isinstance(seen, dict) else [(seen, space)]
        return not (all(_inside(*part) for part in parts) and any((values == 1).any() for values, _ in parts))
    if isinstance(seen, dict):
        fixed = all(np.array_equal(seen[key], raw.get(key)) for key in ("n_users", "n_antennas") if key in seen)
        intact = fixed and all(_inside(seen[key], space[key]) for key in seen)
        return None if intact else True  # VecNormalize may have changed only some other keys.
    # Wrappers can stack frames before the newest one, and append entries that vary.
    size = min(np.size(seen[0]), np.size(raw[0]))
    seen_end, raw_end = (np.reshape(obs, (len(obs), -1))[:, -size:] for obs in (seen, raw))
    return not (_inside(seen, space) and ((seen_end == raw_end) & (raw_end != 0)).any())


def _inside(batch: Any, space: Any) -> bool:
    return bool(np.all((space.low <= batch) & (batch <= space.high)))
