"""Playing both sides of a choice on the same scene, to measure what the choice is worth."""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.agents.networks.forecast.compiled import Layers, Rater, new_rater, rate, take_in
from pass_gym.agents.networks.forecast.compiled_features import INPUTS, ROWS, VALUE_SCALE
from pass_gym.agents.networks.forecast.prediction import Predictions
from pass_gym.baselines.tracking.filtering import Filter
from pass_gym.envs.tracking.scene import BLOCKAGE_PER_M
from pass_gym.system.activation import score_sums
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask, Observations, Records, Singles
from pass_gym.system.compiled import kernel, lean
from pass_gym.system.hashing import antenna_key, key_of
from pass_gym.system.objectives import EXACT
from pass_gym.system.sums import add_up

# Branches that have not met again after this many slots are cut, and lose this share of their weight each slot.
# Both scale with `summary.stretch`, which is larger for slower users.
_LONGEST, _FADING = 50, 0.025
# A rival this far behind the best action, in ratings, is tried e times less often than an equal one.
_SPREAD = 0.35
_LEAST_TRY_CHANCE, _FOLLOW_RIVAL_CHANCE, _RANDOM_TOGGLE_CHANCE = 0.06, 0.1, 0.003


class Truth(NamedTuple):
    """What it takes to work out any action's reward in an episode."""

    channel: Complexes
    """(slots, K, L)."""
    switch_w: float
    redrawn: Floats
    """The chance that a link's blockage is drawn anew within 0, 1, ... slots, up to the estimates' delay."""
    length_m: Floats
    """Of each link in `channel`."""
    sums: Complexes
    systems: Records
    allocations: Records
    """These two are arrays of one."""


class Comparisons(NamedTuple):
    """Each array has one row per comparison."""

    features: Singles
    pairs: Ints
    """The features' rows of the best action and of its rival."""
    leads: Singles
    """What the rival earned more, in the network's units."""


class _Policy(NamedTuple):
    """The network in one episode."""

    predictions: Predictions
    layers: Layers
    rater: Rater
    choices: dict[int, int]
    """Its actions so far, by the key of slot and activation."""


@kernel
def predict_episode(obs: Observations, offsets: Records, options: Filter, memory: Singles, out: Predictions) -> None:
    """From an empty memory and one observation per slot. Any actions will do, since the activation is not read."""
    for slot in range(len(obs)):
        take_in(obs[slot], offsets, options, memory, out, slot)


@kernel
def compare(
    predictions: Predictions, truth: Truth, start: Mask, layers: Layers, rng: np.random.Generator, out: Comparisons
) -> int:
    """Play one episode, and in some slots also play on from a rival of the best action. Returns how often it did."""
    (n_slots, n_users, hold), active, count = truth.channel.shape, start.copy(), 0
    policy = _Policy(predictions, layers, new_rater(layers, n_users, hold), {0: hold})
    description = policy.rater.description
    for slot in range(n_slots):
        ratings = policy.rater.ratings[: rate(predictions, slot, active, layers, policy.rater)]
        best, rival, highest = ratings.argmax(), 0, -np.inf
        for row in range(len(ratings)):
            drawn = ratings[row] / _SPREAD + rng.exponential() * 1.5
            if row != best and drawn > highest:
                rival, highest = row, drawn
        action, other = description.actions[best], description.actions[rival]
        chance = math.exp((ratings[rival] - ratings[best]) / _SPREAD)
        if rng.random() < max(chance, _LEAST_TRY_CHANCE):
            for entry in np.ndindex(ROWS, INPUTS):
                out.features[count][entry] = description.features[entry]
            out.pairs[count, 0], out.pairs[count, 1] = best, rival
            out.leads[count], count = VALUE_SCALE * _lead(policy, truth, slot, active, (action, other)), count + 1
        # Leaving the best path now and then shows the states that a mistake or another start leads to.
        action = other if rng.random() < _FOLLOW_RIVAL_CHANCE * chance else action
        action = int(rng.random() * hold) if rng.random() < _RANDOM_TOGGLE_CHANCE else action
        if action < hold:
            active[action] = not active[action]
    return count


@kernel
def _lead(policy: _Policy, truth: Truth, first: int, start: Mask, actions: tuple[int, int]) -> float:
    """What the second of two actions earns more than the first, until the network's paths from them meet."""
    hold, summary, paths = len(start), policy.predictions.summary, (start.copy(), start.copy())
    lead, weight, stretch = 0.0, 1.0, summary[first].stretch
    for slot in range(first, min(first + int(_LONGEST * stretch), len(summary))):
        for side, active in enumerate(paths):
            action = actions[side] if slot == first else _choice(policy, slot, active)
            if action < hold:
                active[action] = not active[action]
            reward = _reward(truth, slot, active, action < hold, summary[slot].typical_ee)
            lead += weight * (reward if side else -reward)
        if key_of(paths[0]) == key_of(paths[1]):
            break
        weight *= 1 - _FADING / stretch
    return lead


@kernel
def _choice(policy: _Policy, slot: int, active: Mask) -> int:
    key, rater = key_of(active) ^ antenna_key(len(active) + slot), policy.rater
    if key not in policy.choices:
        ratings = rater.ratings[: rate(policy.predictions, slot, active, policy.layers, rater)]
        policy.choices[key] = rater.description.actions[ratings.argmax()]
    return policy.choices[key]


@lean
def _reward(truth: Truth, slot: int, active: Mask, toggled: bool, typical_ee: float) -> float:
    """The slot's EE over a typical one, without the noise that unseen blockage adds.

    That adds 1 for each user whose links were clear in the estimate and are all blocked by now, and takes away the
    chance of that. The mean stays as it is, and most of the noise goes.
    """
    system, allocation, age = truth.systems[0], truth.allocations[0], min(slot, len(truth.redrawn) - 1)
    now, then, allocation.extra_w = truth.channel[slot], truth.channel[slot - age], truth.switch_w if toggled else 0.0
    add_up(now, active, truth.sums)
    score = score_sums(truth.sums, system, allocation, EXACT)
    reward = max(score, 0.0) * system.budget_draw_w / (system.bandwidth_hz * typical_ee)
    if truth.redrawn[age] == 0:
        return reward
    for user in range(len(now)):
        lost, chance = 1.0, 1.0
        for antenna in range(len(active)):
            if active[antenna] and then[user, antenna] != 0:
                length_m = truth.length_m[slot - age, user, antenna]
                if now[user, antenna] != 0:
                    lost = 0.0
                chance *= truth.redrawn[age] * (1 - math.exp(-BLOCKAGE_PER_M * length_m))
        if system.users[user].target_sinr > 0:
            reward += lost - chance
    return reward
