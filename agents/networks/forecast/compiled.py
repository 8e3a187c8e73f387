"""The `forecast` network, compiled: it rates holding and the best few toggles, and remembers the channel."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pass_gym.agents.networks.forecast.compiled_features import (
    INPUTS,
    PRIOR,
    ROWS,
    Description,
    describe,
    new_description,
)
from pass_gym.agents.networks.forecast.prediction import Predictions, new_predictions, predict
from pass_gym.agents.networks.forecast.search import N_SETS, N_TIMES, SETS
from pass_gym.agents.networks.layers import Matrix, Vector, dense, linear, pool, project
from pass_gym.agents.playing.base import Architecture, Decision, Logits, PlayingNetwork, Weights
from pass_gym.baselines.tracking.filtering import HEADER_SIZE, Filter, memory_in, memory_size, remember
from pass_gym.envs.activation.layout import Layout
from pass_gym.system.arrays import Mask, Observations, Records
from pass_gym.system.compiled import check_signals, jitable, kernel, lean
from pass_gym.system.config import Config

UNLISTED = -100.0
"""The logit of a toggle that is no candidate. Candidates' logits are gains in tenths of a slot's EE."""


class Layers(NamedTuple):
    first: Matrix
    pooled: Matrix
    own: Matrix
    last: Matrix


class Rater(NamedTuple):
    """What `rate` writes: a rating for each row of the description, and the layers' outputs on the way there."""

    description: Description
    ratings: Vector
    hidden: Matrix
    following: Matrix
    pooled: Matrix
    shared: Matrix


class Forecast(PlayingNetwork):
    """One layer reads each row of features. Each of `depth` more also sees the mean and maximum over the rows."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        width = architecture.width
        self.layers = Layers(
            first=self.layer("trunk.first", INPUTS, width),
            pooled=self.layer("trunk.pooled.{}", 2 * width, width),
            own=self.layer("trunk.own.{}", width, width, bias=False),
            last=self.layer("trunk.last", width, 1, bias=False),
        )

    def check_fits(self, layout: Layout) -> None:
        super().check_fits(layout)
        if layout.n_waveguides > 1:
            raise ValueError(f"this agent's features model one waveguide, and n_waveguides is {layout.n_waveguides}")

    def check_plays(self, config: Config) -> None:
        super().check_plays(config)
        for name in ("objective", "access"):
            if getattr(config, name) != getattr(Config, name):
                raise ValueError(
                    f"this agent's features model {name} = {getattr(Config, name)}, not {getattr(config, name)}"
                )

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        in_features = N_TIMES * config.n_users * (12 * config.n_antennas + 20 * N_SETS)
        return 3 * ROWS * architecture.width * architecture.depth + in_features

    def scores_per_step(self, config: Config) -> int:
        """The approximate power allocations in its features, which the benchmark counts as evaluations."""
        return N_TIMES * (1 + config.n_antennas + sum(chosen[-1] < config.n_antennas for chosen in SETS[1:]))

    def logits(self, obs: Observations) -> Logits:
        return self.decide(obs, None, None)[0]

    def decide(self, obs: Observations, state: Any, episode_start: Any, configs: Sequence[Config] = ()) -> Decision:
        layout = Layout.of(obs)
        size = memory_size(layout)
        if state is None:
            memory = np.zeros((len(obs), size), np.float32)
        elif isinstance(state, tuple | list) and len(state) == 1 and np.shape(state[0]) == (len(obs), size):
            memory = np.array(state[0], np.float32, order="C")
        else:
            raise ValueError("state must be None, or what predict returned for the same environments")
        if episode_start is not None:
            if np.size(episode_start) != len(obs):
                raise ValueError(f"episode_start must have one entry per observation, got {np.size(episode_start)}")
            memory[np.asarray(episode_start, np.bool_).reshape(-1), :HEADER_SIZE] = 0
        logits = np.empty((len(obs), layout.n_antennas + 1), np.float32)
        obs = obs if obs.flags.carray else obs.copy()
        _decide(obs, layout.offsets, filter_for(layout), memory, self.layers, logits)
        return self.masked(logits, obs), (memory,)


@functools.lru_cache(maxsize=64)
def filter_for(layout: Layout) -> Filter:
    """The agent sees no positions, and takes the antennas as evenly spaced."""
    return Filter(layout.n_users, np.linspace(-1, 1, layout.n_antennas))


@jitable
def new_rater(layers: Layers, n_users: int, n_antennas: int) -> Rater:
    width = layers.first.shape[1]
    hidden, following = np.empty((ROWS, width), np.float32), np.empty((ROWS, width), np.float32)
    pooled, shared = np.empty((1, 2 * width), np.float32), np.empty((1, width), np.float32)
    return Rater(new_description(n_users, n_antennas), np.empty(ROWS, np.float32), hidden, following, pooled, shared)


@kernel
def take_in(obs: Observations, offsets: Records, options: Filter, memory: Vector, out: Predictions, slot: int) -> None:
    """Remember an observation, and write what follows from it into one row of the predictions."""
    remember(obs, offsets, options, memory)
    predict(obs, offsets[0], memory_in(memory, len(options.x)), out, slot)


@lean
def rate(predictions: Predictions, slot: int, active: Mask, layers: Layers, rater: Rater) -> int:
    """Rate holding and the candidate toggles of one activation, and return their number."""
    description, ratings, hidden, following, pooled, shared = rater
    describe(predictions, slot, active, description)
    linear(description.features, layers.first, hidden, True)
    for index in range(len(layers.own)):
        pool(hidden, pooled[0])
        linear(pooled, layers.pooled[index], shared, False)
        dense(hidden, layers.own[index], shared, following, True)
        hidden, following = following, hidden
    project(hidden, layers.last, ratings)
    for row in range(ROWS):
        ratings[row] += description.features[row, PRIOR]
    return min(ROWS, len(active) + 1)


@kernel
def _decide(
    obs: Observations, offsets: Records, options: Filter, memory: Matrix, layers: Layers, logits: Matrix
) -> None:
    n_users, n_antennas = options.n_users, len(options.x)
    predictions, rater = new_predictions(1, n_users, n_antennas), new_rater(layers, n_users, n_antennas)
    active = np.empty(n_antennas, np.bool_)
    for index in range(len(obs)):
        if index % 64 == 63:
            check_signals()
        take_in(obs[index], offsets, options, memory[index], predictions, 0)
        for antenna in range(n_antennas):
            active[antenna], logits[index, antenna] = obs[index, offsets[0].active + antenna] > 0, UNLISTED
        for row in range(rate(predictions, 0, active, layers, rater)):
            logits[index, rater.description.actions[row]] = rater.ratings[row] - rater.ratings[0]
