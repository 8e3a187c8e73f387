"""The paper's matching, solved again and again."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines import matching
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.tracking import PassTrackingEnv
from pass_gym.system.arrays import Mask
from pass_gym.system.problem import Problem


class PeriodicMatching(ReferencePolicy):
    """Match every `period` slots, from the present activation or, with `restart`, from a random one.
    Each slot then takes whichever toggle toward the answer is best now."""

    def __init__(self, env: PassTrackingEnv, seed: int, period: int = 1, restart: bool = False) -> None:
        super().__init__(env)
        self._period, self._restart = _checks.whole("period", period, 1), bool(restart)
        self._seed, self._n_slots = seed, env.max_steps
        self._targets: dict[int, Mask] = {}

    def act(self, row: int, seen: dict[str, Any]) -> int:
        active, slot = seen["active"] > 0, round(float(seen["progress"][0]) * self._n_slots)
        if slot % self._period == 0 or row not in self._targets:
            rng = np.random.default_rng([self._seed, slot])
            solution = matching.solve(Problem(*self.decode(seen, row)), rng, None if self._restart else active)
            self._targets[row] = solution.active
            self.evaluations += solution.evaluations
        wanted = np.flatnonzero(self._targets[row] != active)
        if len(wanted) < 2:
            return int(wanted[0]) if len(wanted) else len(active)
        problem = Problem(*self.decode(seen, row))
        self.evaluations += len(wanted)
        results = [problem.evaluate(active ^ (np.arange(len(active)) == antenna)) for antenna in wanted]
        ranks = [(result.value, -result.required_power_w) for result in results]
        return int(wanted[ranks.index(max(ranks))])
