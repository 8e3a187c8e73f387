"""Toggling on predicted gain: `lookahead`, and `hysteresis`, which looks at the present slot alone."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.tracking.base import Belief, TrackingPolicy
from pass_gym.baselines.tracking.values import Scorer, action_values
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.system.arrays import Complexes, Mask
from pass_gym.system.compiled import kernel


class Lookahead(TrackingPolicy):
    """Take the best toggle if, after its switching energy, it gains more over `horizon` slots than `threshold` times
    one slot's EE. Each slot counts `discount` times the one before. If `patient`, the toggle waits until it gains in
    its own slot too, since until then it loses nothing by waiting."""

    _discount, _patient = 1.0, False  # A pickle of release 0.1 lacks these.

    def __init__(
        self,
        env: PassTrackingEnv,
        horizon: int = 5,
        threshold: float = 0.0,
        discount: float = 1.0,
        patient: bool = False,
        **shared: Any,
    ) -> None:
        super().__init__(env, **shared)
        self._horizon = _checks.whole("horizon", horizon, 1, 1000)
        self._threshold = _checks.number("threshold", threshold, -1e6, 1e6)
        self._discount, self._patient = _checks.number("discount", discount, 0, 1), bool(patient)

    def choose(self, belief: Belief) -> int:
        slots = min(self._horizon, self.slots_left(belief))
        self.evaluations += (slots + 1 if self._patient else slots) * (len(belief.active) + 1)
        rule = self._settings.switch_power_w, self._threshold, self._discount, self._patient
        future, scorer = self.forecast(belief, slots)
        return _best_action(future, scorer, belief.active, *rule)


class Hysteresis(TrackingPolicy):
    """Take the best toggle if it raises the present slot's expected EE by more than the share `threshold`."""

    def __init__(self, env: PassTrackingEnv, threshold: float = 0.02, **shared: Any) -> None:
        super().__init__(env, **shared)
        self._threshold = _checks.number("threshold", threshold, 0, 1e6)

    def choose(self, belief: Belief) -> int:
        self.evaluations += len(belief.active) + 1
        return _best_action(*self.forecast(belief, 1), belief.active, 0.0, self._threshold, 1.0, False)


@kernel
def _best_action(
    future: Complexes, scorer: Scorer, active: Mask, switch_w: float, threshold: float, discount: float, patient: bool
) -> int:
    hold, weight, weights = len(active), 1.0, 0.0
    values, totals = np.empty(hold + 1), np.zeros(hold + 1)
    for slot in range(len(future)):
        action_values(scorer, future[slot], active, 0.0 if slot else switch_w, values)
        for action in range(hold + 1):
            totals[action] += weight * values[action]
        weights, weight = weights + weight, weight * discount
    if patient:
        action_values(scorer, future[0], active, 0.0, values)
    best, highest = hold, totals[hold] + threshold * max(totals[hold], 0.0) / weights
    for antenna in range(hold):
        waits = patient and values[hold] > 0 and values[antenna] <= values[hold]
        if totals[antenna] > highest and not waits:
            best, highest = antenna, totals[antenna]
    return best
