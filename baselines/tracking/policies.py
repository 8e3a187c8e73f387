"""The tracking policies by name."""

import inspect
from typing import Any

from pass_gym import _checks
from pass_gym.baselines.policy import policy_for
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.baselines.tracking.base import SHARED_OPTIONS
from pass_gym.baselines.tracking.lookahead import Hysteresis, Lookahead
from pass_gym.baselines.tracking.periodic import PeriodicMatching
from pass_gym.baselines.tracking.planner import Planner
from pass_gym.envs.tracking.env import PassTrackingEnv


class Hold(ReferencePolicy):
    """Never toggle."""

    def act(self, row: int, seen: dict[str, Any]) -> int:
        return self.config.total_antennas


POLICIES: dict[str, Any] = {
    "planner": Planner,
    "lookahead": Lookahead,
    "hysteresis": Hysteresis,
    "matching": PeriodicMatching,
    "hold": Hold,
}


@policy_for.register
def tracking_policy(env: PassTrackingEnv, name: str, seed: int, options: dict[str, Any]) -> ReferencePolicy:
    policy = POLICIES[_checks.choice("tracking policy", name, POLICIES)]
    parameters = list(inspect.signature(policy).parameters)
    known = [key for key in parameters if key not in ("env", "seed", "shared")]
    for option in options:
        _checks.choice(f"{name} option", option, [*known, *SHARED_OPTIONS] if "shared" in parameters else known)
    return policy(env, **options, **({"seed": seed} if "seed" in parameters else {}))
