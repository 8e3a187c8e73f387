"""The shared-weight network as a kernel. `torch_network.py` is the same in torch, and easier to read."""

import functools
import math
from typing import NamedTuple

import numpy as np

from pass_gym.agents.networks.grid.compiled_features import HARMONICS, WAVES, Features, extract, new_features
from pass_gym.agents.networks.layers import Matrix, Vector, dense, linear, new_matrix, pool, project
from pass_gym.envs.activation.layout import Layout
from pass_gym.system.arrays import Observations
from pass_gym.system.compiled import inlined, lean


class Layers(NamedTuple):
    user: Matrix
    cell: Matrix
    # These five have one layer for each block.
    summary: Matrix
    by_user: Matrix
    by_antenna: Matrix
    by_wave: Matrix
    own: Matrix
    attention: Matrix
    antenna_in: Matrix
    antenna_out: Matrix
    whole_in: Matrix
    whole_out: Matrix
    toggle: Matrix
    hold: Matrix


class Scratch(NamedTuple):
    """The matrices of one forward pass. `scratch_for` shows their shapes."""

    features: Features
    cells: Matrix
    users: Matrix
    spectrum: Matrix
    summary: Matrix
    mixed: Matrix
    messages: Matrix
    antennas: Matrix
    update: Matrix
    attention: Matrix
    joined: Matrix
    hidden: Matrix
    pooled: Matrix
    obs: Observations
    logits: Vector
    """These two are for a rollout."""


@functools.lru_cache(maxsize=8)
def scratch_for(layout: Layout, width: int, sees_shadows: bool, thread_id: int) -> Scratch:
    """Each thread keeps its own, since making it takes longer than a forward pass."""
    n_users, n_antennas = layout.n_users, layout.n_antennas
    return Scratch(
        features=new_features(layout, sees_shadows),
        cells=new_matrix(n_users, n_antennas, width),
        users=new_matrix(n_users, width),
        spectrum=new_matrix(n_users, WAVES, width),
        summary=new_matrix(n_users, (2 + HARMONICS) * width),
        mixed=new_matrix(n_users, width),
        messages=new_matrix(WAVES, width),
        antennas=new_matrix(n_antennas, width),
        update=new_matrix(n_antennas, width),
        attention=new_matrix(n_users, n_antennas),
        joined=new_matrix(n_antennas, 2 * width),
        hidden=new_matrix(n_antennas, 2 * width),
        pooled=new_matrix(1, 4 * width),
        obs=layout.blank(1)[0],
        logits=new_matrix(n_antennas + 1),
    )


@lean
def forward(net: Layers, scratch: Scratch, obs: Observations, logits: Vector) -> None:
    """One observation's logits, once `load_channel` has seen its channel."""
    features, cells, users, antennas = scratch.features, scratch.cells, scratch.users, scratch.antennas
    extract(obs, features)
    linear(features.users, net.user, users, False)
    for user in range(len(users)):
        dense(features.cells[user], net.cell, users[user : user + 1], cells[user], True)
    for block in range(len(net.own)):
        _update_users(net.summary[block], net.by_user[block], scratch)
        _update_cells(net.own[block], net.by_antenna[block], net.by_wave[block], scratch)
    _attend(net.attention, cells, scratch.attention, scratch.joined)
    linear(scratch.joined, net.antenna_in, scratch.hidden, True)
    linear(scratch.hidden, net.antenna_out, antennas, True)
    project(antennas, net.toggle, logits)
    pool(antennas, scratch.pooled[0])
    pool(users, scratch.pooled[0, 2 * users.shape[1] :])
    linear(scratch.pooled, net.whole_in, scratch.hidden[:1], True)
    linear(scratch.hidden[:1], net.whole_out, scratch.update[:1], True)
    project(scratch.update[:1], net.hold, logits[len(antennas) :])


@lean
def _update_users(summarise: Matrix, by_user: Matrix, scratch: Scratch) -> None:
    users, width, shared = scratch.users, scratch.users.shape[1], scratch.messages[:1]
    for user in range(len(users)):
        spectrum, summary = scratch.spectrum[user], scratch.summary[user]
        _clear(spectrum)
        dense(scratch.features.pooling[user], scratch.cells[user], spectrum, spectrum, False)
        for column in range(width):
            summary[column], summary[width + column] = users[user, column], spectrum[0, column] / 4
        for harmonic in range(HARMONICS):
            cosine, sine = spectrum[1 + 2 * harmonic], spectrum[2 + 2 * harmonic]
            strength = summary[(2 + harmonic) * width :]
            for column in range(width):
                strength[column] = math.sqrt(cosine[column] ** 2 + sine[column] ** 2 + np.float32(1e-4))
    linear(scratch.summary, summarise, scratch.mixed, True)
    # The first rows of `by_user` read the user itself, and the others the mean and maximum over all users.
    pool(scratch.mixed, scratch.hidden[0])
    linear(scratch.hidden[:1], by_user[width:], shared, False)
    dense(scratch.mixed, by_user, shared, users, False)
    _add(users, scratch.mixed, 1.0)


@lean
def _update_cells(own: Matrix, by_antenna: Matrix, by_wave: Matrix, scratch: Scratch) -> None:
    cells, update, messages = scratch.cells, scratch.update, scratch.messages
    _clear(update)
    for user in range(len(cells)):
        _add(update, cells[user], 1 / len(cells))
    linear(update, by_antenna, scratch.antennas, False)
    for user in range(len(cells)):
        for column in range(messages.shape[1]):
            messages[0, column] = scratch.users[user, column]
        for harmonic in range(HARMONICS):
            pair = slice(1 + 2 * harmonic, 3 + 2 * harmonic)
            linear(scratch.spectrum[user][pair], by_wave[harmonic], messages[pair], False)
        dense(cells[user], own, scratch.antennas, update, False)
        dense(scratch.features.waves[user], messages, update, update, True)
        _add(cells[user], update, 1.0)


@lean
def _attend(layer: Matrix, cells: Matrix, attention: Matrix, joined: Matrix) -> None:
    """Write each antenna's cells, weighted by a softmax over the users, and beside that their mean."""
    n_users, n_antennas, width = cells.shape
    for user in range(n_users):
        project(cells[user], layer, attention[user])
    _clear(joined)
    for antenna in range(n_antennas):
        highest, total = attention[0, antenna], np.float32(0)
        for user in range(n_users):
            highest = max(highest, attention[user, antenna])
        for user in range(n_users):
            attention[user, antenna] = math.exp(attention[user, antenna] - highest)
            total += attention[user, antenna]
        weighted, mean = joined[antenna], joined[antenna, width:]
        for user in range(n_users):
            weight, share = attention[user, antenna] / total, np.float32(1 / n_users)
            for column in range(width):
                weighted[column] += weight * cells[user, antenna, column]
                mean[column] += share * cells[user, antenna, column]


@inlined
def _clear(matrix: Matrix) -> None:
    for index in range(matrix.size):
        matrix.flat[index] = 0


@inlined
def _add(matrix: Matrix, other: Matrix, factor: float) -> None:
    for index in range(matrix.size):
        matrix.flat[index] += np.float32(factor) * other.flat[index]
