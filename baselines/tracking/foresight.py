"""Two yardsticks that no policy can be: one knows the future, the other switches for free."""

import numpy as np

from pass_gym.baselines.solution import Solution
from pass_gym.baselines.solvers import registry
from pass_gym.baselines.tracking import beam
from pass_gym.baselines.tracking.values import new_scorer
from pass_gym.envs.tracking.batch import TrackingBatch
from pass_gym.system.arrays import Ints
from pass_gym.system.problem import Problem

# Four times as wide adds under 0.02% (benchmarks/foresight_width.py).
BEAM_WIDTH = 2048
_PEEK_SLOTS = 3


def slot_optima(batch: TrackingBatch, row: int) -> list[Solution]:
    """The best activation of each slot on its own. Where that is `certified`, no policy does better in the slot."""
    config, rng = batch.configs[row], np.random.default_rng(0)
    return [registry.solve_step(Problem(config, channel), rng) for channel in batch.scene(row).channel[:-1]]


def plan(batch: TrackingBatch, row: int, width: int = BEAM_WIDTH, horizon: int | None = None) -> Ints:
    """Beam search over the true future: actions for the rest of the episode, or for `horizon` slots."""
    future = batch.scene(row).channel[batch.status["steps"][row] : batch.max_steps][:horizon]
    actions, scorer = np.empty(len(future), np.int64), new_scorer(batch.configs[row])
    search = beam.Search(scorer.antennas, batch.settings.switch_power_w, width, _PEEK_SLOTS, 1.0)
    beam.search(future, scorer, batch.active[row], search, actions)
    return actions
