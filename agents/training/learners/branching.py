"""Policy iteration by branching, for the `forecast` network.

Actions do not change a scene, so two actions can both be played out on the same one. The paths soon meet again, and
the difference in reward until then is a nearly noise-free sample of one action's advantage over the other. The
network's ratings are fitted to those differences. It has no teacher.
"""

from typing import Any

import numpy as np
import torch

from pass_gym.agents.networks.forecast.compiled import Forecast, filter_for
from pass_gym.agents.networks.forecast.compiled_features import INPUTS, ROWS
from pass_gym.agents.networks.forecast.prediction import new_predictions
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import Footprint, Learner
from pass_gym.agents.training.learners.branches import Comparisons, Truth, compare, predict_episode
from pass_gym.baselines.tracking.filtering import memory_size
from pass_gym.envs.tracking.batch import TrackingBatch
from pass_gym.envs.tracking.scene import redraw_probability
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.channel import distances_m
from pass_gym.system.config import Config
from pass_gym.system.state import new_allocations

_SETTINGS_PER_ROUND, _EPISODES_PER_SETTING, _EPOCHS, _BATCH_SIZE = 16, 6, 2, 128
# A longer episode is played for this many slots, since its predictions are all held at once.
_MOST_SLOTS = 1000
# Differences beyond this, in ratings, count linearly. They come from outages, which would drown the fine choices.
_HUBER = 2.0


class Branching(Learner):
    """A step is one slot of the episodes that the branches start from."""

    masked, temperature = False, 0.01
    validation_settings = 8

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        # A slot's prediction and channel take the room of about 13 observations.
        slots = min(curriculum.task.settings.max_steps, _MOST_SLOTS)
        return Footprint(episodes=_EPISODES_PER_SETTING, observations=(13 + _EPISODES_PER_SETTING) * slots)

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        network, found, steps = self.network.compiled(), list[Comparisons](), 0
        assert isinstance(network, Forecast) and self.training.steps
        while len(found) < _SETTINGS_PER_ROUND * _EPISODES_PER_SETTING and progress.steps + steps < self.training.steps:
            batch = self.curriculum.env(rng=rng).make_batch(_EPISODES_PER_SETTING)
            assert isinstance(batch, TrackingBatch)
            found += _comparisons(network, batch, rng)
            steps += _EPISODES_PER_SETTING * min(batch.max_steps, _MOST_SLOTS)
        features, pairs, leads = (self.network.tensor(np.concatenate(parts)) for parts in zip(*found, strict=True))
        trunk: Any = self.network.trunk
        order = np.concatenate([rng.permutation(len(leads)) for _ in range(_EPOCHS)])
        for rows in np.array_split(order, max(1, len(order) // _BATCH_SIZE)):
            if len(rows):
                best, rival = trunk.rate(features[rows], pairs[rows])[0].unbind(1)
                torch.nn.functional.huber_loss(rival - best, leads[rows], delta=_HUBER).backward()
                self.update()
        return steps


def _comparisons(network: Forecast, batch: TrackingBatch, rng: np.random.Generator) -> list[Comparisons]:
    """What `compare` finds in a new episode in each row."""
    batch.reset(batch.everyone, [rng] * len(batch.obs))
    layout, n_slots, (n_rows, n_users, hold) = batch.layout, min(batch.max_steps, _MOST_SLOTS), batch.channel.shape
    obs = np.empty((n_rows, n_slots, layout.size), np.float32)
    channel = np.empty((n_rows, n_slots, n_users, hold), np.complex128)
    points_m = np.empty((n_rows, n_slots, n_users, 3))
    points_m[..., 2] = batch.heights_m[:, None]
    for slot in range(n_slots):
        obs[:, slot] = batch.obs
        batch.step(batch.everyone, np.full(n_rows, hold))
        channel[:, slot], points_m[:, slot, :, :2] = batch.channel, batch.positions_m
    predictions, found = new_predictions(n_slots, n_users, hold), []
    out = Comparisons(
        np.empty((n_slots, ROWS, INPUTS), np.float32), np.empty((n_slots, 2), np.int64), np.empty(n_slots, np.float32)
    )
    for row in range(n_rows):
        memory = np.zeros(memory_size(layout), np.float32)
        predict_episode(obs[row], layout.offsets, filter_for(layout), memory, predictions)
        truth = _truth(batch, row, channel[row], points_m[row])
        count = compare(predictions, truth, batch.active[row], network.layers, rng, out)
        found.append(Comparisons._make(part[:count].copy() for part in out))
    return found


def _truth(batch: TrackingBatch, row: int, channel: Complexes, points_m: Floats) -> Truth:
    settings, ages = batch.settings, range(batch.settings.estimate_delay_slots + 1)
    redrawn = np.array([redraw_probability(settings, age) if settings.blockage else 0.0 for age in ages])
    scoring = batch.sums[row].copy(), batch.systems[row:], new_allocations(1)
    return Truth(channel, settings.switch_power_w, redrawn, distances_m(batch.config, points_m), *scoring)
