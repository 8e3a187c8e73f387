"""The shortlist's network as a kernel. `torch_network.py` is the same in torch, and easier to read."""

from typing import NamedTuple

import numpy as np

from pass_gym.agents.networks.layers import Matrix, dense, linear, new_matrix, pool, project
from pass_gym.agents.playing.base import RULED_OUT
from pass_gym.envs.shortlist.layout import FIRST_COLUMN, N_LISTED, N_UNITLESS, is_allowed
from pass_gym.system.arrays import Observations
from pass_gym.system.compiled import lean


class Layers(NamedTuple):
    first: Matrix
    own: Matrix
    others: Matrix
    whole: Matrix
    hold: Matrix
    toggle: Matrix
    masked: bool


class Scratch(NamedTuple):
    """The matrices of one forward pass."""

    inputs: Matrix
    hidden: Matrix
    spare: Matrix
    """These three have a row for each candidate, and the next two have one for all."""
    shared: Matrix
    pooled: Matrix


def new_scratch(net: Layers) -> Scratch:
    n_inputs, width = len(net.first) - 1, net.first.shape[1]
    rows, inputs = new_matrix(2 * N_LISTED + 1, width), np.empty((N_LISTED, n_inputs), np.float32)
    return Scratch(inputs, rows[:N_LISTED], rows[N_LISTED:-1], rows[-1:], np.empty((1, 2 * width), np.float32))


@lean
def forward(net: Layers, scratch: Scratch, obs: Observations, logits: Matrix) -> None:
    """From observations, (n, size), to `logits`, (n, N_LISTED + 1)."""
    inputs, hidden, spare, shared, pooled = scratch
    for row in range(len(obs)):
        for place in range(N_LISTED):
            for entry in range(N_UNITLESS):
                inputs[place, entry] = obs[row, entry]
            for column in range(inputs.shape[1] - N_UNITLESS):
                inputs[place, N_UNITLESS + column] = obs[row, FIRST_COLUMN + column * N_LISTED + place]
        linear(inputs, net.first, hidden, True)
        for depth in range(len(net.own)):
            pool(hidden, pooled[0])
            linear(pooled, net.others[depth], shared, False)
            dense(hidden, net.own[depth], shared, spare, True)
            hidden, spare = spare, hidden
        pool(hidden, pooled[0])
        linear(pooled, net.whole, shared, True)
        project(shared, net.hold, logits[row])
        project(hidden, net.toggle, logits[row, 1:])
        for action in range(N_LISTED + 1):
            if net.masked and not is_allowed(obs[row], action):
                logits[row, action] = RULED_OUT
