"""Toggling on predicted gain: `lookahead`, and `hysteresis`, which looks at the present slot alone."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.tracking.belief import TrackingPolicy, fill_exposures, fill_worths, new_scratch
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import kernel
from pass_gym.system.radio import with_switching


class Lookahead(TrackingPolicy):
    """Take the best toggle if, after its switching energy, it gains more over `horizon` slots than `threshold` times
    one slot's EE. Each slot counts `discount` times the one before. If `patient`, the toggle waits until it gains in
    its own slot too, since until then it loses nothing by waiting."""

    _discount, _patient = 1.0, False

    def __init__(
        self,
        env: PassTrackingEnv,
        horizon: int = 5,
        threshold: float = 0.0,
        discount: float = 1.0,
        patient: bool = False,
        **beliefs: Any,
    ) -> None:
        super().__init__(env, **beliefs)
        self._horizon = _checks.whole("horizon", horizon, 1, 1000)
        self._threshold = _checks.number("threshold", threshold, -1e6, 1e6)
        self._discount, self._patient = _checks.number("discount", discount, 0, 1), bool(patient)

    def act(self, row: int, seen: Any) -> int:
        slots = min(self._horizon, self.slots_left(seen))
        self.evaluations += (slots + self._patient) * (len(seen.active) + 1)
        rule = (self._settings.switch_power_w, self._threshold, self._discount, self._patient)
        future, hazards, radio = self.forecast(seen, slots)
        return _best_action(future, hazards, radio, seen.active, *rule)


class Hysteresis(TrackingPolicy):
    """Take the best toggle if it raises the present slot's expected EE by more than the share `threshold`."""

    def __init__(self, env: PassTrackingEnv, threshold: float = 0.02, **beliefs: Any) -> None:
        super().__init__(env, **beliefs)
        self._threshold = _checks.number("threshold", threshold, 0, 1e6)

    def act(self, row: int, seen: Any) -> int:
        self.evaluations += len(seen.active) + 1
        return _best_action(*self.forecast(seen, 1), seen.active, 0.0, self._threshold, 1.0, False)


@kernel
def _best_action(
    future: Complexes,
    hazards: Floats,
    radio: Floats,
    active: Mask,
    switch_w: float,
    threshold: float,
    discount: float,
    patient: bool,
) -> int:
    hold, scratch = len(active), new_scratch(radio, len(active))
    risks, exposed, totals, now = np.empty(len(hazards)), np.empty(hold + 1), np.zeros(hold + 1), np.empty(hold + 1)
    fill_exposures(hazards, active, risks, exposed)
    weight, weights = 1.0, 0.0
    for slot in range(len(future)):
        toggling = radio if slot else with_switching(radio, switch_w)
        fill_worths(future[slot], active, exposed, toggling, radio, scratch, now)
        for action in range(hold + 1):
            totals[action] += weight * now[action]
        weights, weight = weights + weight, weight * discount
    if patient:
        fill_worths(future[0], active, exposed, radio, radio, scratch, now)
        for antenna in range(hold):
            if now[antenna] <= now[hold] and now[hold] > 0:
                totals[antenna] = -np.inf
    best, held = int(totals[:hold].argmax()), totals[hold]
    return best if totals[best] > held + threshold * max(held, 0.0) / weights else hold
