"""Fitting a reference policy's options to an environment's settings."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from pass_gym import _checks
from pass_gym.baselines.options import Options, climb
from pass_gym.baselines.policy import tuning_for
from pass_gym.baselines.tracking.policies import POLICIES, tracking_policy
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.envs.tracking.settings import Tracking
from pass_gym.system.config import Config

TUNED = Path(__file__).with_name("tuned.json")
"""Options for some settings of the default Config, which benchmarks/tune_tracking.py found on many episodes."""

_SLOTS = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64]
# Each option's candidates in order, with the one that the search starts from.
_Candidates = dict[str, tuple[list[Any], Any]]
_CANDIDATES: dict[str, _Candidates] = {
    "hold": {},
    "hysteresis": {"threshold": ([0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.12, 0.2, 0.4, 1], 0.02)},
    "lookahead": {
        "horizon": (_SLOTS, 10),
        "threshold": ([-0.06, -0.04, -0.02, 0, 0.02, 0.04, 0.07, 0.1, 0.15, 0.25, 0.4, 0.7, 1.5], 0),
        "discount": ([0.5, 0.7, 0.8, 0.88, 0.94, 0.97, 1], 0.88),
        "patient": ([False, True], True),
    },
    "matching": {
        "threshold": ([0, 0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.045, 0.07, 0.1, 0.2, 0.4, 1], 0.02),
        "ahead": ([0, *_SLOTS], 2),
        "period": ([1, 2, 3, 5, 8, 12, 20, 30, 45, 70, 100, 200, 10**6], 1),
        "restart": ([False, True], False),
    },
    "planner": {
        "peek": ([1, 2, 3, 4, 6, 9, 14, 22], 3),
        "horizon": ([4, 6, 9, 14, 20, 30, 45, 70], 20),
        "discount": ([0.85, 0.92, 0.96, 0.985, 1], 0.985),
    },
}
_WITH_BLOCKAGE: _Candidates = {"caution": ([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5], 1)}
_WITH_NOISE: _Candidates = {"agility": ([0.02, 0.1, 0.5], 0.1), "pooling": ([0, 1], 1)}
# More search never costs the planner EE on average, only time. So it is tuned with little, and plays with its default.
_WHILE_TUNING = {"planner": {"width": 4, "period": 2, "candidates": 8}}


@tuning_for.register
def tune(single: PassTrackingEnv, name: str, episodes: int, seed: int, tried: dict[str, float]) -> dict[str, Any]:
    candidates = dict(_CANDIDATES[_checks.choice("tracking policy", name, POLICIES)])
    if candidates and single.settings.blockage:
        candidates |= _WITH_BLOCKAGE
    if candidates and single.settings.estimate_noise_db is not None:
        candidates |= _WITH_NOISE

    def make_policy(env: PassTrackingEnv, options: Options) -> Any:
        return tracking_policy(env, name, seed, options | _WHILE_TUNING.get(name, {}))

    start = {option: first for option, (_, first) in candidates.items()}
    values = {option: listed for option, (listed, _) in candidates.items()}
    reach = 1 if name in ("matching", "planner") else 2  # The cheap policies look past a neighbour that is no better.
    return climb(single, make_policy, start, values, episodes, seed, tried, reach)


def first_options(name: str) -> dict[str, Any]:
    """Where `tune` starts: options that suit the default setting."""
    return {option: start for option, (_, start) in _CANDIDATES[name].items()}


def stored_options(name: str, config: Config, settings: Tracking) -> dict[str, Any] | None:
    """The options that come with the package for this very setting, if any do."""
    if config != Config():
        return None
    for entry in json.loads(TUNED.read_bytes()):
        if dataclasses.replace(Tracking(), **entry["tracking"]) == settings and name in entry["options"]:
            return dict(entry["options"][name])
    return None
