"""Policy iteration by branching, for the `forecast` network.

Actions do not change a scene, so two actions can both be played out on the same one. The paths soon meet again, and
the difference in reward until then is a nearly noise-free sample of one action's advantage over the other. The
network's ratings are fitted to those differences. It has no teacher.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from pass_gym.agents.networks.forecast.compiled import INPUTS, Forecast, inputs_of
from pass_gym.agents.networks.forecast.compiled_features import ROWS
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.learners.base import Footprint, Learner
from pass_gym.agents.training.learners.branches import Truth, compare
from pass_gym.agents.training.lessons import Lessons
from pass_gym.envs.tracking.batch import TrackingBatch
from pass_gym.envs.tracking.scene import lengths_m, redraw_probability
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.tasks import Task

_SETTINGS_PER_ROUND, _EPISODES_PER_SETTING, _EPOCHS, _BATCH_SIZE = 16, 6, 2, 128
# A longer episode is played for this many slots, since its forecasts are all held at once.
_MOST_SLOTS = 1000
# Differences beyond this, in ratings, count linearly. They come from outages, which would drown the fine choices.
_HUBER = 2.0
_VALIDATION_SETTINGS = 8


class Branching(Learner):
    """A step is one slot of the episodes that the branches start from."""

    masked, temperature = False, 0.01

    @classmethod
    def footprint(cls, lessons: Lessons, config: Config) -> Footprint:
        # A slot's forecast and channel take the room of about 13 observations.
        slots = min(lessons.task.settings.max_steps, _MOST_SLOTS)
        return Footprint(episodes=_EPISODES_PER_SETTING, observations=(13 + _EPISODES_PER_SETTING) * slots)

    @classmethod
    def validation_sets(cls, lessons: Lessons) -> list[tuple[Task, list[Problem]]]:
        return lessons.validation_over_ranges(_VALIDATION_SETTINGS)

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        network, found, steps = self.network.compiled(), list[Any](), 0
        assert isinstance(network, Forecast) and self.training.steps
        while len(found) < _SETTINGS_PER_ROUND * _EPISODES_PER_SETTING and progress.steps + steps < self.training.steps:
            batch = self.lessons.env(rng=rng).make_batch(_EPISODES_PER_SETTING)
            assert isinstance(batch, TrackingBatch)
            found += _comparisons(network, batch, rng)
            steps += _EPISODES_PER_SETTING * min(batch.max_steps, _MOST_SLOTS)
        shown, pairs, leads = (self.network.tensor(np.concatenate(parts)) for parts in zip(*found, strict=True))
        trunk: Any = self.network.trunk
        order = np.concatenate([rng.permutation(len(leads)) for _ in range(_EPOCHS)])
        for rows in np.array_split(order, max(1, len(order) // _BATCH_SIZE)):
            if len(rows):
                best, rival = trunk.rate(shown[rows], pairs[rows])[0].unbind(1)
                torch.nn.functional.huber_loss(rival - best, leads[rows], delta=_HUBER).backward()
                self.update()
        return steps


def _comparisons(network: Forecast, batch: TrackingBatch, rng: np.random.Generator) -> list[tuple[NDArray[Any], ...]]:
    """The features, pairs and leads of `compare`, for a new episode in each row."""
    batch.reset(batch.everyone, [rng] * len(batch.obs))
    settings, slots, (at, x, size) = batch.settings, min(batch.max_steps, _MOST_SLOTS), inputs_of(batch.layout)
    obs = np.empty((len(batch.obs), slots, batch.layout.size), np.float32)
    channel, hold = np.empty((len(obs), slots, *batch.channel.shape[1:]), complex), np.full(len(obs), len(x))
    for slot in range(slots):
        obs[:, slot] = batch.obs
        batch.step(hold)
        channel[:, slot] = batch.channel
    delay = settings.estimate_delay_slots
    redrawn = np.array([redraw_probability(settings, age) * settings.blockage for age in range(delay + 1)])
    unit_m, found = lengths_m(batch.config, np.ones(len(x))), []
    for row in batch.everyone.tolist():
        truth = Truth(channel[row], batch.radio[row], settings.switch_power_w, delay, redrawn, unit_m)
        out = (np.empty((slots, ROWS, INPUTS), np.float32), np.empty((slots, 2), np.int64), np.empty(slots, np.float32))
        count = compare(
            obs[row], at, x, np.zeros(size, np.float32), truth, batch.active[row], network.layers, rng, *out
        )
        found.append(tuple(part[:count].copy() for part in out))
    return found
