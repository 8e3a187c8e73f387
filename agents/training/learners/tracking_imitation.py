"""Imitation of a reference policy, or of the search that knows the future, for users who move."""

import functools
from typing import Any

import numpy as np

from pass_gym import baselines
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import Footprint, Learner
from pass_gym.baselines.tracking import foresight
from pass_gym.envs.tracking.batch import TrackingBatch
from pass_gym.system.config import Config

_EPISODES_PER_ROUND = 16
# Now and then a random toggle replaces the teacher's action, which shows how to recover.
_STRAY_PROBABILITY = 0.01
_PLAN_WIDTH, _PLAN_SLOTS, _FOLLOWED_SLOTS = 12, 64, 50


class TrackingImitation(Learner):
    """Learns each slot's action along the teacher's own episodes, which are new in every round."""

    options = ("teacher",)

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        # A round's observations are gathered, joined and filtered, which holds them three times.
        return Footprint(_EPISODES_PER_ROUND, 3 * _EPISODES_PER_ROUND * curriculum.task.settings.max_steps)

    @functools.cached_property
    def _tuned(self) -> dict[str, Any]:
        self.on_phase("tuning the teacher", 0, 1)
        return baselines.tune(str(self.training.teacher), self.curriculum.env())

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        env, teacher = self.curriculum.env(rng=rng), str(self.training.teacher)
        batch = env.make_batch(_EPISODES_PER_ROUND)
        assert isinstance(batch, TrackingBatch)
        batch.reset(batch.everyone, [rng] * _EPISODES_PER_ROUND)
        policy = None if teacher == "foresight" else baselines.as_policy(teacher, env, **self._tuned)
        plans: list[list[int]] = [[] for _ in batch.everyone]
        shown, wanted, n_antennas = [], [], env.config.total_antennas
        for slot in range(batch.max_steps):
            self.on_phase("following the teacher", slot, batch.max_steps)
            actions = _follow(batch, plans) if policy is None else policy.predict(batch.obs)[0]
            shown.append(batch.obs.copy())
            wanted.append((np.arange(n_antennas + 1) == actions[:, None]) & batch.action_masks())
            for row in np.flatnonzero(rng.random(len(actions)) < _STRAY_PROBABILITY):
                actions[row], plans[row] = rng.integers(n_antennas), []
            batch.step(batch.everyone, actions)
        obs = np.concatenate(shown)
        self.imitate(obs, np.concatenate(wanted), rng)
        return len(obs)


def _follow(batch: TrackingBatch, plans: list[list[int]]) -> Any:
    """Each episode's next planned action. A plan's end is dropped, since it saves up for nothing."""
    for row, plan in enumerate(plans):
        if not plan:
            plan += foresight.plan(batch, row, _PLAN_WIDTH, _PLAN_SLOTS)[:_FOLLOWED_SLOTS].tolist()
    return np.array([plan.pop(0) for plan in plans])
