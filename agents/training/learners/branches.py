"""Playing both sides of a choice on the same scene, to measure what the choice is worth."""

import math
from typing import Any, NamedTuple

import numpy as np

from pass_gym.agents.networks.forecast import compiled_features as features
from pass_gym.agents.networks.forecast.compiled import Room, new_room, rate
from pass_gym.agents.networks.forecast.compiled_features import STRETCH, UNIT, VALUE_SCALE
from pass_gym.agents.networks.layers import Layers, Matrix, new_matrix
from pass_gym.baselines.tracking import filtering
from pass_gym.baselines.tracking.beam import key_of
from pass_gym.envs.activation.layout import Observations
from pass_gym.envs.tracking.scene import BLOCKAGE_PER_M
from pass_gym.system.activation import add_up, copy_mask, score_now
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import kernel, lean
from pass_gym.system.compiled.vectors import LANES
from pass_gym.system.radio import BANDWIDTH_HZ, BUDGET_DRAW_W, TARGETS, new_sums, new_work, with_switching

# Branches that have not met again after this many slots are cut, and lose this share of their weight each slot.
# Both stretch with the features' times.
_LONGEST, _FADING = 50, 0.025
# A rival this far behind the best action, in ratings, is tried e times less often than an equal one.
_SPREAD = 0.35
_LEAST_TRIED, _FOLLOWED, _STRAYED = 0.06, 0.1, 0.003


class Truth(NamedTuple):
    """What it takes to work out any action's reward in an episode."""

    channel: Complexes
    """(slots, K, L)."""
    radio: Floats
    switch_w: float
    delay: int
    redrawn: Floats
    """The chance that a link's blockage is drawn anew within 0, 1, ... `delay` slots."""
    unit_m: Floats
    """A link's length times its amplitude, for each antenna."""


@kernel
def compare(
    obs: Observations,
    at: Ints,
    x: Floats,
    memory: Matrix,
    truth: Truth,
    start: Mask,
    net: Layers,
    rng: np.random.Generator,
    shown: Matrix,
    pairs: Ints,
    leads: Matrix,
) -> int:
    """Play one episode, and in some slots also play on from a rival of the best action.

    Args:
        obs: One observation per slot, under any actions, since only their channels and settings are read.
        memory: An empty one.
        shown: Gets each compared slot's features, (slots, ROWS, INPUTS).
        pairs: Gets the rows of the best action and of its rival, (slots, 2).
        leads: Gets what the rival earned more, in the network's units.

    Returns:
        The number of comparisons.
    """
    outlooks = new_matrix(len(obs), -(-features.outlook_size(at) // LANES) * LANES)
    for slot in range(len(obs)):
        filtering.remember(obs[slot], at, x, filtering.AGILITY, filtering.POOLING, memory)
        features.look_ahead(obs[slot], at, memory, outlooks[slot])
    room, hold, active, count = new_room(at, net), len(start), start.copy(), 0
    scratch = (with_switching(truth.radio, truth.switch_w), new_sums(truth.radio), new_work(truth.radio))
    actions, ratings, known, both = room[0][3], room[6], {0: hold}, np.empty((2, hold), np.bool_)
    for slot in range(len(obs)):
        rows = rate(outlooks[slot], at, active, net, room)
        best, rival, highest = ratings[:rows].argmax(), 0, -np.inf
        for row in range(rows):
            drawn = ratings[row] / _SPREAD + rng.exponential() * 1.5
            if row != best and drawn > highest:
                rival, highest = row, drawn
        action, other, chance = actions[best], actions[rival], math.exp((ratings[rival] - ratings[best]) / _SPREAD)
        if rng.random() < max(chance, _LEAST_TRIED):
            features.copy_groups(room[1], shown[count])
            pairs[count, 0], pairs[count, 1] = best, rival
            copy_mask(active, both[0])
            copy_mask(active, both[1])
            lead = _lead(slot, action, other, both, outlooks, at, truth, scratch, net, room, known)
            leads[count], count = VALUE_SCALE * lead, count + 1
        # Leaving the best path now and then shows the states that a mistake or another start leads to.
        action = other if rng.random() < _FOLLOWED * chance else action
        action = int(rng.random() * hold) if rng.random() < _STRAYED else action
        if action < hold:
            active[action] = not active[action]
    return count


@kernel
def _lead(
    first: int,
    action: int,
    other: int,
    both: Mask,
    outlooks: Matrix,
    at: Ints,
    truth: Truth,
    scratch: Any,
    net: Layers,
    room: Room,
    known: dict[int, int],
) -> float:
    """What `other` earns more than `action` until the network's two paths meet. `known` keeps its choices."""
    hold, lead, weight, key = both.shape[1], 0.0, 1.0, 0
    for antenna in range(hold):
        key ^= key_of(antenna) if both[0, antenna] else 0
    keys, stretch = np.full(2, key), outlooks[first, STRETCH]
    for slot in range(first, min(first + int(_LONGEST * stretch), len(outlooks))):
        for side in range(2):
            chosen = other if side else action
            if slot > first:
                state = keys[side] ^ key_of(hold + slot)
                if state not in known:
                    rows = rate(outlooks[slot], at, both[side], net, room)
                    known[state] = room[0][3][room[6][:rows].argmax()]
                chosen = known[state]
            if chosen < hold:
                both[side, chosen], keys[side] = not both[side, chosen], keys[side] ^ key_of(chosen)
            reward = _reward(truth, slot, both[side], chosen < hold, outlooks[slot, UNIT], *scratch)
            lead += weight * (reward if side else -reward)
        if keys[0] == keys[1]:
            break
        weight *= 1 - _FADING / stretch
    return lead


@lean
def _reward(
    truth: Truth, slot: int, active: Mask, toggled: bool, unit: float, switching: Floats, sums: Complexes, work: Floats
) -> float:
    """The slot's EE over a typical one, with the luck of unseen blockage taken out.

    That adds 1 for each user whose links were clear in the estimate and are all blocked by now, and takes away the
    chance of that. The mean stays as it is, and most of the noise goes.
    """
    radio, age = truth.radio, min(slot, truth.delay)
    now, then = truth.channel[slot], truth.channel[slot - age]
    add_up(now, active, sums)
    score = score_now(sums, switching if toggled else radio, work)
    reward = max(score, 0.0) * radio[BUDGET_DRAW_W] / (radio[BANDWIDTH_HZ] * unit)
    for user in range(len(now) if truth.redrawn[age] > 0 else 0):
        lost, chance = 1.0, 1.0
        for antenna in range(len(active)):
            if active[antenna] and then[user, antenna] != 0:
                length_m = truth.unit_m[antenna] / math.sqrt(
                    then[user, antenna].real ** 2 + then[user, antenna].imag ** 2
                )
                lost *= now[user, antenna] == 0
                chance *= truth.redrawn[age] * (1 - math.exp(-BLOCKAGE_PER_M * length_m))
        reward += (lost - chance) * (radio[TARGETS + user] > 0)
    return reward
