"""The `forecast` network, compiled: it rates holding and the best few toggles, and remembers the channel."""

import functools
from typing import Any

import numpy as np

from pass_gym.agents.networks import layers
from pass_gym.agents.networks.forecast import compiled_features as features
from pass_gym.agents.networks.forecast.compiled_features import GROUPS, PRIOR, ROWS, Singles, Work
from pass_gym.agents.networks.forecast.search import SETS
from pass_gym.agents.networks.layers import Layers, Matrix, dense, layer, linear, new_matrix, pool, project
from pass_gym.agents.playing.base import Architecture, CompiledNetwork, Logits, Weights
from pass_gym.baselines.tracking import filtering
from pass_gym.envs.activation.layout import ACTIVE, Layout, Observations
from pass_gym.system.arrays import Floats, Ints, Mask
from pass_gym.system.compiled.jit import check_signals, kernel
from pass_gym.system.compiled.vectors import LANES
from pass_gym.system.config import Config

INPUTS = GROUPS * LANES
UNLISTED = -100.0
"""The logit of a toggle that is no candidate. Candidates' logits are gains in tenths of a slot's EE."""
Room = tuple[Work, Matrix, Matrix, Matrix, Matrix, Matrix, Singles]


class Forecast(CompiledNetwork):
    """One layer reads each row of features. Each of `depth` more also sees the mean and maximum over the rows."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        width = architecture.width
        packed: list[Any] = [(self.weight("trunk.first.weight", width, INPUTS), self.weight("trunk.first.bias", width))]
        for index in range(architecture.depth):
            pooled = layers.widened(self.weight(f"trunk.pooled.{index}.weight", width, 2 * width), width, [1])
            own = layers.widened(self.weight(f"trunk.own.{index}.weight", width, width), width, [1])
            packed += [(pooled, self.weight(f"trunk.pooled.{index}.bias", width)), (own, None)]
        self.layers = layers.pack([*packed, layers.single(self.weight("trunk.last.weight", 1, width))])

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
        links = config.n_users * config.n_antennas
        return 3 * ROWS * architecture.width * architecture.depth + LANES * (
            12 * links + 20 * len(SETS) * config.n_users
        )

    def scores_per_step(self, config: Config) -> int:
        """The approximate power allocations in its features, which the benchmark counts as evaluations."""
        return LANES * (1 + config.n_antennas + sum(chosen[-1] < config.n_antennas for chosen in SETS))

    def logits(self, obs: Observations) -> Logits:
        return self.decide(obs, None, None)[0]

    def decide(self, obs: Observations, state: Any, episode_start: Any) -> tuple[Logits, Any]:
        at, x, size = inputs_of(Layout.of(obs))
        if state is None:
            memory = np.zeros((len(obs), size), np.float32)
        elif isinstance(state, tuple | list) and len(state) == 1 and np.shape(state[0]) == (len(obs), size):
            memory = np.array(state[0], np.float32, order="C")
        else:
            raise ValueError("state must be None, or what predict returned for the same environments")
        if episode_start is not None:
            if np.size(episode_start) != len(obs):
                raise ValueError(f"episode_start must have one entry per observation, got {np.size(episode_start)}")
            memory[np.asarray(episode_start, np.bool_).reshape(-1), : filtering.HEAD] = 0
        logits = np.empty((len(obs), len(x) + 1), np.float32)
        _decide(obs if obs.flags.carray else obs.copy(), at, x, memory, *self.layers, logits)
        return self.masked(logits, obs), (memory,)


@functools.lru_cache(maxsize=64)
def inputs_of(layout: Layout) -> tuple[Ints, Floats, int]:
    """The filter's `at` and `x`, and its memory's size. It sees no positions, and takes them as evenly spaced."""
    return filtering.places_of(layout), np.linspace(-1, 1, layout.n_antennas), filtering.memory_size(layout)


@kernel
def new_room(at: Ints, net: Layers) -> Room:
    """Scratch space for `rate`. Its second entry gets the features, and its last the ratings. For use in kernels."""
    width = net.places[0, 2]
    hidden = new_matrix(ROWS, width), new_matrix(ROWS, width), new_matrix(1, 2 * width), new_matrix(1, width)
    return (features.new_work(at), new_matrix(ROWS, INPUTS), *hidden, np.empty(ROWS, np.float32))


@kernel
def rate(outlook: Singles, at: Ints, active: Mask, net: Layers, room: Room) -> int:
    """Rate the candidates for one activation, and return their number. `room[0][3]` then holds their actions."""
    work, inputs, hidden, following, pooled, shared, ratings = room
    rows = features.describe(outlook, at, active, work, inputs)
    linear(inputs, layer(net, 0), hidden, True)
    for index in range(1, len(net.places) - 1, 2):
        pool(hidden, pooled, 0)
        linear(pooled, layer(net, index), shared, False)
        dense(hidden, layer(net, index + 1), shared, following, True)
        hidden, following = following, hidden
    project(hidden, layer(net, len(net.places) - 1), ratings)
    for row in range(rows):
        ratings[row] += inputs[row, PRIOR]
    return rows


@kernel
def _decide(
    obs: Observations, at: Ints, x: Floats, memory: Matrix, values: Matrix, places: Ints, logits: Matrix
) -> None:
    net, active = Layers(values, places), np.empty(len(x), np.bool_)
    room, outlook = new_room(at, net), new_matrix(1, features.outlook_size(at))[0]
    actions, ratings = room[0][3], room[6]
    for index in range(len(obs)):
        if index % 64 == 63:
            check_signals()
        filtering.remember(obs[index], at, x, filtering.AGILITY, filtering.POOLING, memory[index])
        features.look_ahead(obs[index], at, memory[index], outlook)
        for antenna in range(len(x)):
            active[antenna], logits[index, antenna] = obs[index, at[ACTIVE] + antenna] > 0, UNLISTED
        for row in range(rate(outlook, at, active, net, room)):
            logits[index, actions[row]] = ratings[row] - ratings[0]
