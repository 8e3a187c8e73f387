"""Wrappers that normalise observations: rebuilding them from their statistics, and refusing those without any."""

import copy
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.wrappers import NormalizeObservation
from gymnasium.wrappers.utils import RunningMeanStd

GYMNASIUM_ADVICE = (
    'After training, pickle env.get_wrapper_attr("obs_rms") into a file, and give that in the place of '
    "NormalizeObservation, as in model.zip+obs_rms.pkl"
)
SB3_ADVICE = "Give the statistics that VecNormalize.save wrote after training, as in model.zip+vecnormalize.pkl"


def from_gymnasium(statistics: Any) -> Any:
    """A function that applies a frozen copy of a NormalizeObservation or its `obs_rms`. None for anything else."""
    if type(statistics) is NormalizeObservation:
        return functools.partial(_frozen, copy.deepcopy(statistics.obs_rms), epsilon=statistics.epsilon)
    return functools.partial(_frozen, copy.deepcopy(statistics)) if isinstance(statistics, RunningMeanStd) else None


def _frozen(statistics: RunningMeanStd, env: Any, **options: Any) -> Any:
    _check_shape(statistics.mean.shape, env)
    env = NormalizeObservation(env, **options)
    env.obs_rms, env.update_running_mean = statistics, False
    return env


def from_sb3(normaliser: Any) -> Any:
    """A function that applies a copy of a VecNormalize to a vector environment."""
    check_sb3(normaliser, normaliser.num_envs)
    # One that came from a file has no environment, and cannot be copied or pickled until it gets one.
    state = {key: item for key, item in vars(normaliser).items() if key not in ("venv", "class_attributes", "returns")}
    return functools.partial(_rebuilt, type(normaliser), copy.deepcopy(state))


def _rebuilt(normaliser_class: Any, state: dict[str, Any], vector: Any) -> Any:
    _check_shape(state["observation_space"].shape, vector)
    normaliser = normaliser_class.__new__(normaliser_class)
    normaliser.__setstate__(dict(state))
    normaliser.set_venv(vector)
    return normaliser


def _check_shape(shape: Any, env: Any) -> None:
    if shape != env.observation_space.shape:
        raise ValueError(f"its statistics are for observations of shape {shape}, not {env.observation_space.shape}")


def is_unbounded(space: Any) -> bool:
    """Whether it is a Box with no bounds on most entries. No environment here has one, but NormalizeObservation has."""
    return isinstance(space, Box) and bool(np.mean(~space.bounded_below & ~space.bounded_above) > 0.9)


def layers(env: Any) -> Iterator[Any]:
    """Every wrapper from the outermost inward, through a Stable-Baselines3 vector environment too."""
    while env is not None:
        yield env
        own = vars(env)
        env = own.get("venv", own.get("env", own.get("envs", [None])[0]))


def check_gymnasium(normaliser: Any) -> None:
    if normaliser.obs_rms.count < 2:  # A reset alone counts as one.
        raise ValueError(f"its NormalizeObservation has no statistics. {GYMNASIUM_ADVICE}")
    if normaliser.update_running_mean:
        raise ValueError("its NormalizeObservation still updates its statistics. Set its update_running_mean to False")


def check_sb3(normaliser: Any, n_envs: int = 1) -> None:
    """Refuse a VecNormalize that has seen no more than a reset of its `n_envs` environments."""
    statistics = normaliser.obs_rms if normaliser.norm_obs else {}
    if any(one.count < n_envs + 1 for one in (statistics.values() if isinstance(statistics, dict) else [statistics])):
        raise ValueError(f"its VecNormalize is fresh, and has no statistics. {SB3_ADVICE}")
