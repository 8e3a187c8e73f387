"""Wrappers that normalise observations: rebuilding them from their statistics, and refusing those without any."""

import copy
import functools
from typing import Any

from gymnasium.wrappers import NormalizeObservation, vector
from gymnasium.wrappers.utils import RunningMeanStd

GYMNASIUM_ADVICE = (
    "After training, pickle the obs_rms of the NormalizeObservation into a file, and give that in its place, "
    "as in model.zip+obs_rms.pkl"
)
SB3_ADVICE = "Give the statistics that VecNormalize.save wrote after training, as in model.zip+vecnormalize.pkl"


def from_gymnasium(statistics: Any) -> Any:
    """A function that applies a frozen copy of a NormalizeObservation, single or vector, or of its `obs_rms`.

    None for anything else.
    """
    if statistics is vector.NormalizeObservation:  # The benchmark's environment is a single one.
        return NormalizeObservation
    if type(statistics) in (NormalizeObservation, vector.NormalizeObservation):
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


def _rebuilt(normaliser_class: Any, state: dict[str, Any], venv: Any) -> Any:
    _check_shape(state["observation_space"].shape, venv)
    normaliser = normaliser_class.__new__(normaliser_class)
    normaliser.__setstate__(dict(state))
    normaliser.set_venv(venv)
    return normaliser


def _check_shape(shape: Any, env: Any) -> None:
    if shape != env.observation_space.shape:
        raise ValueError(
            f"its statistics are for observations of shape {shape}, not {env.observation_space.shape}. "
            "Give the system that it trained on, and before the statistics any wrapper under them, such as stack4"
        )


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
