"""A whole task in one file, with settings of its own and a Box action: antennas whose dial passes a level are on."""

import dataclasses

import numpy as np
from gymnasium import spaces

from pass_gym.baselines.policy import policy_for
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.core.base import EnvWithSettings
from pass_gym.envs.core.batch import Batch
from pass_gym.envs.core.layout import BaseLayout
from pass_gym.envs.core.vector import register
from pass_gym.tasks import Task


@dataclasses.dataclass(frozen=True, kw_only=True)
class Dials:
    level: float = 0.5
    """An antenna is on while its dial is above this."""
    max_steps: int = 3


@dataclasses.dataclass(frozen=True)
class DialLayout(BaseLayout):
    n_antennas: int
    info_keys = (*BaseLayout.info_keys, "dials")

    def parts(self):
        return [("strength", (self.n_antennas,), 0, 1)]


class DialBatch(Batch):
    def __init__(self, size, source, settings):
        super().__init__(size, source, settings.max_steps)
        self.settings, self.dials = settings, np.zeros(self.active.shape)

    def make_layout(self):
        return DialLayout(self.config.total_antennas)

    def make_action_space(self):
        return spaces.Box(-1, 1, (self.config.total_antennas,))

    def begin(self, rows, active):
        self.dials[rows] = 0
        super().begin(rows, active)

    def observe(self, rows):
        strongest = abs(self.channel[rows]).max(axis=1)
        self.obs[rows] = strongest / strongest.max(axis=1, keepdims=True)

    def step(self, rows, actions):
        self.dials[rows], self.active[rows] = actions[rows], actions[rows] > self.settings.level
        self.score(rows)
        self.end_step(rows)


class DialEnv(EnvWithSettings):
    _settings_class, _batch_class = Dials, DialBatch


make_vec = register("Dials-v0", DialEnv)


class ByStrength(ReferencePolicy):
    def act(self, row, seen):
        return seen["strength"]


policy_for.register(DialEnv, lambda env, name, seed, options: ByStrength(env))


class DialTask(Task):
    name, about, env_id, settings_class = "dials", "antennas with dials", "Dials-v0", Dials
    policies = ("by-strength",)
