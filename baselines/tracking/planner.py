"""`planner`: model-predictive control, by beam search on the forecast."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.tracking import beam
from pass_gym.baselines.tracking.belief import TrackingPolicy, fill_exposures, fill_worths, new_scratch
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import kernel


class Planner(TrackingPolicy):
    """Search `horizon` slots ahead with a beam of `width` activations, and follow the result for `period` slots, or
    until a link that the plan uses changes its blockage. The search toggles the antennas that are on and the
    `candidates` others that would gain most in some slot. `beam.search` explains `peek` and `discount`."""

    def __init__(
        self,
        env: PassTrackingEnv,
        width: int = 16,
        horizon: int = 20,
        period: int = 1,
        candidates: int = 12,
        peek: int = 3,
        discount: float = 1.0,
        **beliefs: Any,
    ) -> None:
        super().__init__(env, **beliefs)
        self._width, self._horizon = _checks.whole("width", width, 1, 4096), _checks.whole("horizon", horizon, 1, 1000)
        self._period, self._peek = _checks.whole("period", period, 1), _checks.whole("peek", peek, 1, 1000)
        self._candidates = _checks.whole("candidates", candidates, 1)
        self._discount = _checks.number("discount", discount, 0, 1)

    def act(self, row: int, seen: Any) -> int:
        plan: Any = seen.plan or ([], None, None, None)
        actions, expected, used, blocked = plan
        if not actions or (expected != seen.active).any() or (seen.blocked()[:, used] != blocked).any():
            actions, expected = self._plan(seen), seen.active.copy()
            if len(actions) == 1:
                return actions[0]
            used = np.union1d(np.flatnonzero(expected), [action for action in actions if action < len(expected)])
            used = used.astype(np.int64)
            seen.plan = actions, expected, used, seen.blocked()[:, used]
        if actions[0] < len(expected):
            expected[actions[0]] ^= True
        return int(actions.pop(0))

    def _plan(self, seen: Any) -> list[int]:
        seen.plan, left = None, self.slots_left(seen)
        future, hazards, radio = self.forecast(seen, min(self._horizon + 2 * self._peek, left))
        actions, promise = np.empty(min(self._horizon, left), np.int64), np.zeros(len(seen.active))
        if self._candidates < len(promise):
            self.evaluations += _rate(future[: len(actions)], hazards, radio, seen.active, self._peek, promise)
        antennas = np.argsort(-promise, kind="stable")[: self._candidates + np.count_nonzero(seen.active)]
        search = (self._settings.switch_power_w, self._width, self._peek, self._discount)
        self.evaluations += beam.search(future, hazards, radio, seen.active, antennas, *search, actions)
        return list(actions[: self._period].tolist())


@kernel
def _rate(future: Complexes, hazards: Floats, radio: Floats, active: Mask, stride: int, promise: Floats) -> int:
    """Rate each antenna by its toggle's best gain in every `stride`-th slot, and return the evaluations spent."""
    scratch, exposed, now = new_scratch(radio, len(active)), np.empty(len(active) + 1), np.empty(len(active) + 1)
    fill_exposures(hazards, active, np.empty(len(hazards)), exposed)
    for slot in range(0, len(future), stride):
        fill_worths(future[slot], active, exposed, radio, radio, scratch, now)
        for antenna in range(len(active)):
            gain = np.inf if active[antenna] else now[antenna] - now[-1]
            promise[antenna] = max(promise[antenna], gain) if slot else gain
    return len(range(0, len(future), stride)) * len(now)
