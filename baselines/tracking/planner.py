"""`planner`: model-predictive control, by beam search on the forecast."""

from typing import Any, NamedTuple

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.tracking import beam
from pass_gym.baselines.tracking.base import Belief, TrackingPolicy
from pass_gym.baselines.tracking.values import action_values
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.system.arrays import Mask


class _Plan(NamedTuple):
    actions: list[int]
    expected: Mask
    """The activation that the next action starts from."""
    used: Mask
    """The antennas that are on at some time."""
    blocked: Mask
    """Which of their links were blocked when the plan was made."""


class Planner(TrackingPolicy):
    """Search `horizon` slots ahead with a beam of `width` activations, and follow the result for `period` slots, or
    until a link that the plan uses changes its blockage. The search toggles the antennas that are on and the
    `candidates` others that would gain most in some slot. `beam.Search` explains `peek` and `discount`."""

    def __init__(
        self,
        env: PassTrackingEnv,
        width: int = 16,
        horizon: int = 20,
        period: int = 1,
        candidates: int = 12,
        peek: int = 3,
        discount: float = 1.0,
        **shared: Any,
    ) -> None:
        super().__init__(env, **shared)
        self._width, self._horizon = _checks.whole("width", width, 1, 4096), _checks.whole("horizon", horizon, 1, 1000)
        self._period, self._peek = _checks.whole("period", period, 1), _checks.whole("peek", peek, 1, 1000)
        self._candidates = _checks.whole("candidates", candidates, 1)
        self._discount = _checks.number("discount", discount, 0, 1)

    def choose(self, belief: Belief) -> int:
        if belief.plan is None or not _still_holds(_Plan(*belief.plan), belief):
            actions = self._search(belief)
            used = belief.active.copy()
            used[[action for action in actions if action < len(used)]] = True
            belief.plan = _Plan(actions, belief.active.copy(), used, belief.blocked()[:, used])
        actions, expected, _, _ = belief.plan
        if actions[0] < len(expected):
            expected[actions[0]] ^= True
        return int(actions.pop(0))

    def _search(self, belief: Belief) -> list[int]:
        left, active = self.slots_left(belief), belief.active
        future, scorer = self.forecast(belief, min(self._horizon + 2 * self._peek, left))
        actions, antennas = np.empty(min(self._horizon, left), np.int64), scorer.antennas
        if self._candidates < len(active):
            sampled = future[: len(actions) : self._peek]
            values = np.empty((len(sampled), len(active) + 1))
            for channel, own in zip(sampled, values, strict=True):
                action_values(scorer, channel, active, 0.0, own)
            self.evaluations += values.size
            gains = np.where(active, np.inf, (values[:, :-1] - values[:, -1:]).max(axis=0))
            antennas = np.argsort(-gains, kind="stable")[: self._candidates + np.count_nonzero(active)]
        search = beam.Search(antennas, self._settings.switch_power_w, self._width, self._peek, self._discount)
        self.evaluations += beam.search(future, scorer, active, search, actions)
        return list(actions[: self._period].tolist())


def _still_holds(plan: _Plan, belief: Belief) -> bool:
    on_course = plan.actions and (plan.expected == belief.active).all()
    return bool(on_course and (belief.blocked()[:, plan.used] == plan.blocked).all())
