"""The paper's matching, solved again and again."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solvers import matching
from pass_gym.baselines.tracking.belief import TrackingPolicy, exposure, fill_risks, worth
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.system.activation import add_up, score_now
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.system.radio import new_sums, new_work

# Matching sees blocked links at -80 dB instead of 0. Otherwise all activations that miss a user would tie.
_FLOOR = 1e-4


class PeriodicMatching(TrackingPolicy):
    """Match every `period` slots and in outage, from the present activation or, with `restart`, from a random one,
    for the channel expected `ahead` slots later. Take up the answer if it gains more than the share `threshold` for
    each toggle that it needs. Each slot then takes whichever toggle toward it is best now."""

    _threshold, _ahead = 0.0, 0

    def __init__(
        self,
        env: PassTrackingEnv,
        seed: int,
        period: int = 1,
        restart: bool = False,
        threshold: float = 0.0,
        ahead: int = 0,
        **beliefs: Any,
    ) -> None:
        super().__init__(env, **beliefs)
        self._seed, self._period, self._restart = seed, _checks.whole("period", period, 1), bool(restart)
        self._threshold, self._ahead = (
            _checks.number("threshold", threshold, 0, 1e6),
            _checks.whole("ahead", ahead, 0, 1000),
        )

    def act(self, row: int, seen: Any) -> int:
        active, (future, hazards, radio) = seen.active, self.forecast(seen, 1)
        in_outage, self.evaluations = _worth(future[0], hazards, radio, active) < 0, self.evaluations + 1
        if seen.slot % self._period == 0 or seen.plan is None or in_outage:
            seen.plan = self._target(seen, 0 if in_outage else self._ahead)
        wanted = np.flatnonzero(seen.plan != active)
        if len(wanted) < 2:
            return int(wanted[0]) if len(wanted) else len(active)
        self.evaluations += len(wanted)
        steps = [_worth(future[0], hazards, radio, active ^ (np.arange(len(active)) == antenna)) for antenna in wanted]
        return int(wanted[np.argmax(steps)])

    def _target(self, seen: Any, ahead: int) -> Mask:
        (channel,), hazards, radio = self.forecast(seen, 1, ahead)
        problem = Problem(seen.config, np.where(channel == 0, _FLOOR * np.abs(channel).max(), channel))
        rng = np.random.default_rng([self._seed, seen.slot]) if self._restart else None
        solution = matching.solve(problem, rng, None if self._restart else seen.active)  # type: ignore[arg-type]
        self.evaluations += solution.evaluations + 2
        held, answer = (_worth(channel, hazards, radio, mask) for mask in (seen.active, solution.active))
        toggles = np.count_nonzero(solution.active != seen.active)
        target: Mask = solution.active if answer > held + self._threshold * toggles * max(held, 0) else seen.active
        return target


@kernel
def _worth(channel: Complexes, hazards: Floats, radio: Floats, active: Mask) -> float:
    sums, risks = new_sums(radio), np.empty(len(hazards))
    add_up(channel, active, sums)
    fill_risks(hazards, active, risks)
    return worth(score_now(sums, radio, new_work(radio)), exposure(hazards, active, risks, len(active)))
