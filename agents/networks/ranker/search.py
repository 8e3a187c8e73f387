"""The shortlist's network and its rollouts, compiled together so that a whole drop is one call.

The network comes as four arguments: its packed `values` and `places`, its observation's `size`, and whether it is
`masked`. Its layers are `first`, each round's `others` and `own`, `whole`, and the heads for holding and toggling.
"""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.agents.networks.layers import Layers, Matrix, dense, layer, linear, new_matrix, pool, project
from pass_gym.agents.playing.base import RULED_OUT
from pass_gym.agents.playing.rollout import leave_cycle
from pass_gym.envs.activation.layout import Observations
from pass_gym.envs.shortlist import layout as at
from pass_gym.envs.shortlist.batch import Observer, new_observer, observe
from pass_gym.envs.shortlist.layout import HOLD, N_LISTED, PLAIN_SIZE, UNITLESS, cell
from pass_gym.envs.shortlist.plans import CANDIDATES, EVALUATIONS, antenna_key, begin_drop, key_of
from pass_gym.system.activation import add_up, score_now
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import check_signals, kernel, lean
from pass_gym.system.radio import new_sums

# Scores that the plans remember per waveguide: a few times what one rollout computes.
_SLOTS_PER_GUIDE = 2048


class Thinking(NamedTuple):
    """The network, with room for one forward pass."""

    net: Layers
    masked: bool
    inputs: Matrix
    hidden: Matrix
    """Two sets of N_LISTED rows, which take turns, and one row for what they pool to."""
    pooled: Matrix


class Player(NamedTuple):
    """One drop, and what the network made of its activations. Those are kept by `key_of`, in any order."""

    channel: Complexes
    radio: Floats
    sums: Complexes
    observer: Observer
    thinking: Thinking
    keys: Ints
    obs: Observations
    antennas: Ints
    scores: Floats
    logits: Matrix


@kernel
def _new_thinking(values: Matrix, places: Ints, masked: bool) -> Thinking:
    inputs, width = new_matrix(N_LISTED, places[0, 1] - 1), places[0, 2]
    return Thinking(
        Layers(values, places), masked, inputs, new_matrix(2 * N_LISTED + 1, width), new_matrix(1, 2 * width)
    )


@lean
def _think(obs: Observations, thinking: Thinking, logits: Matrix) -> None:
    net, masked, inputs, rows, pooled = thinking
    for place in range(N_LISTED):
        for entry in range(UNITLESS):
            inputs[place, entry] = obs[entry]
        for column in range(inputs.shape[1] - UNITLESS):
            inputs[place, UNITLESS + column] = obs[cell(column, place)]
    hidden, spare, shared, last = rows[:N_LISTED], rows[N_LISTED:-1], rows[-1:], len(net.places) - 1
    linear(inputs, layer(net, 0), hidden, True)
    for index in range(1, last - 2, 2):
        pool(hidden, pooled, 0)
        linear(pooled, layer(net, index), shared, False)
        dense(hidden, layer(net, index + 1), shared, spare, True)
        hidden, spare = spare, hidden
    pool(hidden, pooled, 0)
    linear(pooled, layer(net, last - 2), shared, True)
    project(shared, layer(net, last - 1), logits[:1])
    project(hidden, layer(net, last), logits[1:])
    for action in range(N_LISTED + 1):
        if masked and not is_allowed(obs, action):
            logits[action] = RULED_OUT


@lean
def is_allowed(obs: Observations, action: int) -> bool:
    return bool(obs[at.ANY_ON if action == HOLD else cell(at.ALLOWED, action - 1)] > 0)


@kernel
def fill_logits(obs: Observations, values: Matrix, places: Ints, size: int, masked: bool, logits: Matrix) -> None:
    """From observations, (n, size), to `logits`, (n, 11)."""
    if obs.shape[1] != size:
        raise ValueError("these observations are not the network's")
    thinking = _new_thinking(values, places, masked)
    for row in range(len(obs)):
        _think(obs[row], thinking, logits[row])


@kernel
def new_player(
    channel: Complexes, radio: Floats, values: Matrix, places: Ints, size: int, masked: bool, kept: int
) -> Player:
    """A player that keeps up to `kept` activations, a power of 2. For use inside kernels."""
    sums, slots = new_sums(radio), _SLOTS_PER_GUIDE
    while slots < _SLOTS_PER_GUIDE * len(sums) + 16 * kept:
        slots *= 2
    observer = new_observer(channel, sums, radio, size, slots)
    if size > PLAIN_SIZE:
        begin_drop(channel, observer.plans)
    return Player(
        channel,
        radio,
        sums,
        observer,
        _new_thinking(values, places, masked),
        np.full(kept, -1),
        np.empty((kept, size), np.float32),
        np.empty((kept, N_LISTED), np.int64),
        np.empty((kept, N_LISTED)),
        np.empty((kept, N_LISTED + 1), np.float32),
    )


@lean
def look(player: Player, active: Mask, key: int, score: float) -> int:
    """The row of the player's arrays that holds the activation with this key and score, worked out if need be."""
    row = key & (len(player.keys) - 1)
    if player.keys[row] != key:
        add_up(player.channel, active, player.sums)
        observe(player.channel, active, player.sums, player.radio, score, player.observer, player.obs[row])
        _think(player.obs[row], player.thinking, player.logits[row])
        player.keys[row], shortlist = key, player.observer.shortlist
        for place in range(N_LISTED):
            player.antennas[row, place], player.scores[row, place] = shortlist.antennas[place], shortlist.scores[place]
    return row


@lean
def choose(logits: Matrix, noise: Floats, step: int) -> int:
    """The action with the highest logit, after adding this step's `noise` if there is any."""
    action, highest = 0, -math.inf
    for other in range(len(logits)):
        logit = logits[other] + (noise[step, other] if step < len(noise) else 0.0)
        action, highest = (other, logit) if logit > highest else (action, highest)
    return action


@kernel
def roll_out(player: Player, active: Mask, score: float, noise: Floats, max_steps: int) -> tuple[float, int]:
    """Play on from `active`, whose score is given, and leave the end in it.

    Returns the end's score and the toggles made, which are `max_steps` for a rollout that never holds. One that returns
    to a state stops there, and keeps the best state of that cycle.
    """
    key, scores, toggled = key_of(active), np.empty(max_steps), np.empty(max_steps, np.int64)
    for step in range(max_steps):
        row = look(player, active, key, score)
        action = choose(player.logits[row], noise, step)
        if action == HOLD:
            return score, step
        antenna = player.antennas[row, action - 1]
        if antenna < 0:
            break
        scores[step], toggled[step] = score, antenna
        active[antenna], key, score = not active[antenna], key ^ antenna_key(antenna), player.scores[row, action - 1]
        if leave_cycle(toggled[: step + 1], scores[: step + 1], active):
            add_up(player.channel, active, player.sums)
            return score_now(player.sums, player.radio, player.observer.work), max_steps
    return score, max_steps


@kernel
def solve(
    channel: Complexes,
    radio: Floats,
    values: Matrix,
    places: Ints,
    size: int,
    masked: bool,
    noise: Floats,
    active: Mask,
) -> tuple[float, int, int]:
    """One rollout from all off, which `active` must be. Returns its score, evaluations and candidates."""
    check_signals()
    player = new_player(channel, radio, values, places, size, masked, 1)
    score, _ = roll_out(player, active, -math.inf, noise, len(active))
    return score, player.observer.plans.spent[EVALUATIONS], player.observer.plans.spent[CANDIDATES]
