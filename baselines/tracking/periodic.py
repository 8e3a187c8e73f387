"""The paper's matching, solved again and again."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solvers import matching
from pass_gym.baselines.tracking.base import Belief, TrackingPolicy
from pass_gym.baselines.tracking.values import value_of
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.system.arrays import Mask
from pass_gym.system.problem import Problem

# Matching sees blocked links at -80 dB instead of 0. Otherwise all activations that miss a user would tie.
_FLOOR = 1e-4


class PeriodicMatching(TrackingPolicy):
    """Match every `period` slots and in outage, from the present activation or, with `restart`, from a random one,
    for the channel expected `ahead` slots later. Take up the answer if it gains more than the share `threshold` for
    each toggle that it needs. Each slot then takes whichever toggle toward it is best now."""

    _threshold, _ahead = 0.0, 0  # A pickle of release 0.1 lacks these.

    def __init__(
        self,
        env: PassTrackingEnv,
        seed: int,
        period: int = 1,
        restart: bool = False,
        threshold: float = 0.0,
        ahead: int = 0,
        **shared: Any,
    ) -> None:
        super().__init__(env, **shared)
        self._seed, self._period, self._restart = seed, _checks.whole("period", period, 1), bool(restart)
        self._threshold = _checks.number("threshold", threshold, 0, 1e6)
        self._ahead = _checks.whole("ahead", ahead, 0, 1000)

    def choose(self, belief: Belief) -> int:
        active, ((channel,), scorer) = belief.active, self.forecast(belief, 1)
        in_outage, self.evaluations = value_of(scorer, channel, active) < 0, self.evaluations + 1
        if belief.slot % self._period == 0 or belief.plan is None or in_outage:
            belief.plan = self._target(belief, 0 if in_outage else self._ahead)
        wanted = np.flatnonzero(belief.plan != active)
        if len(wanted) < 2:
            return int(wanted[0]) if len(wanted) else len(active)
        self.evaluations += len(wanted)
        values = [value_of(scorer, channel, active ^ (scorer.antennas == antenna)) for antenna in wanted]
        return int(wanted[np.argmax(values)])

    def _target(self, belief: Belief, ahead: int) -> Mask:
        active, ((channel,), scorer) = belief.active, self.forecast(belief, 1, ahead)
        problem = Problem(belief.config, np.where(channel == 0, _FLOOR * np.abs(channel).max(), channel))
        rng = np.random.default_rng([self._seed, belief.slot]) if self._restart else None
        solution = matching.solve(problem, rng, None if self._restart else active)  # type: ignore[arg-type]
        self.evaluations += solution.evaluations + 2
        held, answer = value_of(scorer, channel, active), value_of(scorer, channel, solution.active)
        toggles = np.count_nonzero(solution.active != active)
        return solution.active if answer > held + self._threshold * toggles * max(held, 0) else active
