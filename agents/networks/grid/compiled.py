"""The shared-weight network's forward pass, compiled. `networks/grid.py` is its twin in torch, and easier to read."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pass_gym.agents.networks import layers
from pass_gym.agents.networks.grid import compiled_features as grid_features
from pass_gym.agents.networks.grid.compiled_features import (
    CELL_FEATURES,
    HARMONICS,
    N_ANTENNAS,
    N_USERS,
    USER_FEATURES,
    WAVES,
)
from pass_gym.agents.networks.layers import Layers, Matrix, dense, layer, linear, new_matrix, pool, project
from pass_gym.agents.playing.base import Architecture, CompiledNetwork, Weights
from pass_gym.agents.playing.rollout import Found, leave_cycle
from pass_gym.envs.activation.batch import begin_rows, step_rows
from pass_gym.envs.activation.layout import Layout, Observations
from pass_gym.envs.core.batch import SCORE, allowed_actions
from pass_gym.system.allocation import pack_radio
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import check_signals, kernel, lean
from pass_gym.system.compiled.vectors import LANES, add_product, load, spread, store
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.radio import count_on, new_sums, new_work

# The packed layers, which each block's follow.
_USER, _CELL, _ATTENTION, _ANTENNA_IN, _ANTENNA_OUT, _WHOLE_IN, _WHOLE_OUT, _TOGGLE, _HOLD, _BLOCKS = range(10)
_SUMMARY, _BY_USER, _BY_EVERYONE, _BY_ANTENNA, _OWN, _BY_WAVE = range(6)
_PER_BLOCK = _BY_WAVE + HARMONICS
# The action mask as a table. Rows: none, one or more antennas are on. Columns: switch one off, switch one on, hold.
_ALLOWED = allowed_actions(np.tri(3, 3, -1, np.bool_))[:, [0, 2, 3]].copy()


class Grid(CompiledNetwork):
    """No weight depends on K or L."""

    examines_every_toggle = True

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        width, (per_cell, per_user) = architecture.width, grid_features.sizes(architecture.tracking)

        def joined(name: str, outputs: int, inputs: int, bias: bool = True) -> tuple[Matrix, Any]:
            weight = layers.widened(self.weight(f"trunk.{name}.weight", outputs * width, inputs * width), width)
            return weight, layers.widened(
                self.weight(f"trunk.{name}.bias", outputs * width), width, [0]
            ) if bias else None

        def action(name: str) -> tuple[Matrix, Any]:
            return layers.single(
                self.weight(f"actions.{name}.weight", 1, width), self.weight(f"actions.{name}.bias", 1)
            )

        packed = [
            (self.weight("trunk.user.weight", width, per_user), self.weight("trunk.user.bias", width)),
            (self.weight("trunk.cell.weight", width, per_cell), None),
            layers.single(self.weight("trunk.attention.weight", 1, width)),
            *(
                joined(*shape)
                for shape in [("antenna.0", 2, 2), ("antenna.2", 1, 2), ("whole.0", 2, 4), ("whole.2", 1, 2)]
            ),
            action("toggle"),
            action("hold"),
        ]
        for block in (f"blocks.{index}" for index in range(architecture.depth)):
            by_user, bias = joined(f"{block}.by_user", 1, 3)
            wide = len(by_user)
            packed += [
                joined(f"{block}.user.0", 1, 2 + HARMONICS),
                (by_user[:, :wide] + np.eye(wide, dtype=np.float32), None),  # The identity is the residual path.
                (by_user[:, wide:], bias),
                joined(f"{block}.by_antenna", 1, 1, bias=False),
                joined(f"{block}.own", 1, 1, bias=False),
            ]
            by_wave = self.weight(f"trunk.{block}.by_wave", HARMONICS, width, width)
            packed += [(layers.widened(matrix.T, width), None) for matrix in by_wave]
        self._layers = layers.pack(packed)

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        per_cell = 60 + architecture.width * (5 + 2 * architecture.depth)
        return (config.n_users * per_cell + 10 * architecture.width) * config.total_antennas

    def logits(self, obs: Observations) -> Matrix:
        layout = Layout.of(obs)
        at = grid_features.places(layout)
        logits = np.empty((len(obs), at[N_ANTENNAS] + 1), np.float32)
        _fill_logits(np.require(obs, np.float32, ["C", "W"]), at, *self._layers, logits)
        return self.masked(logits, obs)

    def search(self, problems: Sequence[Problem], noise: Floats, rng: Any) -> list[Found]:
        if len(noise) > 1:  # Sampled rollouts share most of their states, and a batch passes each state once.
            return super().search(problems, noise, rng)
        layout, found = _layout_of(problems[0].config), []
        at, obs, allowed = grid_features.places(layout), _blank(layout), _ALLOWED | (not self.architecture.masked)
        for problem in problems:
            active = np.zeros((1, layout.n_antennas), np.bool_)
            channel, radio = problem.channel[None], pack_radio(problem.config)[None]
            toggles, looks = _roll_out(channel, radio, active, obs.copy(), at, *self._layers, allowed)
            found.append(Found(active[0], toggles, looks * layout.n_antennas))
        return found


@functools.lru_cache(maxsize=256)
def _layout_of(config: Config) -> Layout:
    return Layout.for_config(config)


@functools.lru_cache(maxsize=16)
def _blank(layout: Layout) -> Observations:
    return layout.blank(1)


class _Work(NamedTuple):
    """A forward pass's matrices. Those with a row per cell go user after user."""

    features: Any
    cell_inputs: Matrix
    user_inputs: Matrix
    waves: Matrix
    pooling: Matrix
    cells: Matrix
    users: Matrix
    summary: Matrix
    mixed: Matrix
    spectrum: Matrix
    heard: Matrix
    shared: Matrix
    update: Matrix
    attention: Matrix
    joined: Matrix
    hidden: Matrix
    everything: Matrix
    everyone: Matrix
    zeros: Matrix


@kernel
def _new_work(at: Ints, width: int) -> _Work:
    n_users, n_antennas = at[N_USERS], at[N_ANTENNAS]
    zeros = new_matrix(1, width)
    for column in range(width):
        zeros[0, column] = 0
    return _Work(
        grid_features.new_work(at),
        new_matrix(n_users * n_antennas, at[CELL_FEATURES]),
        new_matrix(n_users, at[USER_FEATURES]),
        new_matrix(n_users * n_antennas, WAVES),
        new_matrix(n_users * WAVES, n_antennas),
        new_matrix(n_users * n_antennas, width),
        new_matrix(n_users, width),
        new_matrix(n_users, (2 + HARMONICS) * width),
        new_matrix(n_users, width),
        new_matrix(n_users * WAVES, width),
        new_matrix(WAVES, width),
        new_matrix(n_antennas, width),
        new_matrix(n_antennas, width),
        new_matrix(1, n_users * n_antennas),
        new_matrix(n_antennas, 2 * width),
        new_matrix(n_antennas, 2 * width),
        new_matrix(1, 4 * width),
        new_matrix(1, 2 * width),
        zeros,
    )


@kernel
def _fill_logits(obs: Observations, at: Ints, values: Matrix, places: Ints, logits: Matrix) -> None:
    work = _new_work(at, places[_USER, 2])
    for row in range(len(obs)):
        check_signals()
        grid_features.fill_waves(obs[row], at, work.waves, work.pooling)
        _forward(obs[row], at, Layers(values, places), work, logits[row])


@kernel
def _roll_out(
    channel: Complexes,
    radio: Floats,
    active: Mask,
    obs: Observations,
    at: Ints,
    values: Matrix,
    places: Ints,
    allowed: Mask,
) -> tuple[int, int]:
    """One deterministic episode of the environment's own kernels, as a batch of one. It ends on `active`.

    Returns the toggles, and the passes through the network.
    """
    hold, work, scratch = at[N_ANTENNAS], _new_work(at, places[_USER, 2]), new_work(radio[0])
    # Before version 0.68, Numba does not know that a new axis leaves an array contiguous.
    sums, status = np.ascontiguousarray(np.expand_dims(new_sums(radio[0]), 0)), np.empty((SCORE + 1, 1))
    logits, actions, scores = np.empty(hold + 1, np.float32), np.zeros(hold, np.int64), np.empty(hold + 1)
    begin_rows(actions[:1], scratch, channel, radio, sums, active, status, at, obs)
    grid_features.fill_waves(obs[0], at, work.waves, work.pooling)
    scores[0] = status[SCORE, 0]
    for step in range(hold):
        check_signals()
        _forward(obs[0], at, Layers(values, places), work, logits)
        may, highest = allowed[min(count_on(sums[0]), 2)], -np.inf
        for action in range(hold + 1):
            if logits[action] > highest and may[2 if action == hold else 0 if active[0, action] else 1]:
                actions[step], highest = action, logits[action]
        if actions[step] == hold:
            return step, step + 1
        step_rows(0, 1, actions[step:], scratch, channel, radio, sums, active, status, at, obs, hold, True)
        scores[step + 1] = status[SCORE, 0]
        if leave_cycle(actions[: step + 1], scores, active[0]):
            return step + 1, step + 1
    return hold, hold


@lean
def _forward(obs: Matrix, at: Ints, net: Layers, work: _Work, logits: Matrix) -> None:
    """One observation's logits, once `work` holds its waves."""
    n_antennas, cells, users = at[N_ANTENNAS], work.cells, work.users
    grid_features.extract(obs, at, work.features, work.cell_inputs, work.user_inputs)
    linear(work.user_inputs, layer(net, _USER), users, False)
    for user in range(len(users)):
        own = slice(user * n_antennas, (user + 1) * n_antennas)
        dense(work.cell_inputs[own], layer(net, _CELL), users[user : user + 1], cells[own], True)
    for block in range(_BLOCKS, len(net.places), _PER_BLOCK):
        _update_users(net, block, work)
        _update_cells(net, block, work)

    project(cells, layer(net, _ATTENTION), work.attention[0])
    _attend(cells, work.attention[0], work.joined)
    antennas, whole = work.shared, work.update[:1]
    linear(work.joined, layer(net, _ANTENNA_IN), work.hidden, True)
    linear(work.hidden, layer(net, _ANTENNA_OUT), antennas, True)
    project(antennas, layer(net, _TOGGLE), logits)
    pool(antennas, work.everything, 0)
    pool(users, work.everything, 2 * users.shape[1])
    linear(work.everything, layer(net, _WHOLE_IN), work.hidden[:1], True)
    linear(work.hidden[:1], layer(net, _WHOLE_OUT), whole, True)
    project(whole, layer(net, _HOLD), logits[n_antennas:])


@lean
def _update_users(net: Layers, block: int, work: _Work) -> None:
    users, n_antennas, width = work.users, len(work.shared), work.users.shape[1]
    for user in range(len(users)):
        own, summary = slice(user * WAVES, (user + 1) * WAVES), work.summary[user]
        spectrum = work.spectrum[own]
        dense(work.pooling[own], work.cells[user * n_antennas :], work.zeros, spectrum, False)
        for column in range(0, width, LANES):
            store(work.summary, user, column, load(users, user, column))
            mean = add_product(spread(np.float32(0)), spread(np.float32(0.25)), load(spectrum, 0, column))
            store(work.summary, user, width + column, mean)
            for harmonic in range(HARMONICS):
                cosine, sine = load(spectrum, 1 + 2 * harmonic, column), load(spectrum, 2 + 2 * harmonic, column)
                square = add_product(add_product(spread(np.float32(1e-4)), cosine, cosine), sine, sine)
                store(work.summary, user, (2 + harmonic) * width + column, square)
        strengths = summary[2 * width :]
        for column in range(len(strengths)):
            strengths[column] = math.sqrt(strengths[column])
    linear(work.summary, layer(net, block + _SUMMARY), work.mixed, True)
    pool(work.mixed, work.everyone, 0)
    linear(work.everyone, layer(net, block + _BY_EVERYONE), work.heard[:1], False)
    dense(work.mixed, layer(net, block + _BY_USER), work.heard[:1], users, False)


@lean
def _update_cells(net: Layers, block: int, work: _Work) -> None:
    cells, update, heard, n_users, n_antennas = work.cells, work.update, work.heard, len(work.users), len(work.shared)
    share, one = spread(np.float32(1 / n_users)), spread(np.float32(1))
    for antenna in range(n_antennas):
        for column in range(0, cells.shape[1], LANES):
            mean = spread(np.float32(0))
            for user in range(n_users):
                mean = add_product(mean, share, load(cells, user * n_antennas + antenna, column))
            store(update, antenna, column, mean)
    linear(update, layer(net, block + _BY_ANTENNA), work.shared, False)
    for user in range(n_users):
        for column in range(0, cells.shape[1], LANES):
            store(heard, 0, column, load(work.users, user, column))
        for harmonic in range(HARMONICS):
            first = 1 + 2 * harmonic
            pair = work.spectrum[user * WAVES + first : user * WAVES + first + 2]
            linear(pair, layer(net, block + _BY_WAVE + harmonic), heard[first : first + 2], False)
        own = cells[user * n_antennas : (user + 1) * n_antennas]
        dense(own, layer(net, block + _OWN), work.shared, update, False)
        dense(work.waves[user * n_antennas : (user + 1) * n_antennas], heard, update, update, True)
        for antenna in range(n_antennas):
            for column in range(0, cells.shape[1], LANES):
                store(own, antenna, column, add_product(load(own, antenna, column), one, load(update, antenna, column)))


@lean
def _attend(cells: Matrix, attention: Matrix, joined: Matrix) -> None:
    """Each antenna's cells, weighted by a softmax over the users, and beside that their mean."""
    n_antennas, width = len(joined), cells.shape[1]
    share = spread(np.float32(n_antennas / len(cells)))
    for antenna in range(n_antennas):
        highest, total = attention[antenna], np.float32(0)
        for cell in range(antenna, len(cells), n_antennas):
            highest = max(highest, attention[cell])
        for cell in range(antenna, len(cells), n_antennas):
            attention[cell] = math.exp(attention[cell] - highest)
            total += attention[cell]
        for column in range(0, width, LANES):
            weighted = mean = spread(np.float32(0))
            for cell in range(antenna, len(cells), n_antennas):
                weighted = add_product(weighted, spread(attention[cell] / total), load(cells, cell, column))
                mean = add_product(mean, share, load(cells, cell, column))
            store(joined, antenna, column, weighted)
            store(joined, antenna, width + column, mean)
