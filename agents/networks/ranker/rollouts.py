"""The shortlist's observation and its network compiled together, so that a whole rollout is one call."""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.agents.networks.layers import Matrix
from pass_gym.agents.networks.ranker.forward import Layers, Scratch, forward, new_scratch
from pass_gym.agents.playing.rollout import leave_cycle
from pass_gym.envs.shortlist.layout import DEEP_SIZE, HOLD, N_LISTED, ShortlistLayout
from pass_gym.envs.shortlist.observation import observe
from pass_gym.envs.shortlist.plans import CACHE_SIZE, Planner, new_planner
from pass_gym.envs.shortlist.ranking import Shortlist, rank_in_lanes
from pass_gym.system.activation import NONE, Activation, score_now
from pass_gym.system.allocation import activation_of
from pass_gym.system.arrays import Floats, Ints, Observations, Records
from pass_gym.system.compiled import Record, array_of, check_signals, lean
from pass_gym.system.hashing import antenna_key, key_of
from pass_gym.system.problem import Problem
from pass_gym.system.sums import add_up

NO_NOISE = np.zeros((0, N_LISTED + 1))
# A rollout caches CACHE_SIZE scores for each waveguide, and these for each Visit that it keeps.
_SCORES_PER_VISIT = 16


class Visit(Record):
    """An activation's shortlist and observation, and what the network made of them."""

    key: int
    antennas: Ints = array_of(int, N_LISTED)
    scores: Floats = array_of(float, N_LISTED)
    obs: Observations = array_of(np.float32, 1, DEEP_SIZE)
    logits: Matrix = array_of(np.float32, 1, N_LISTED + 1)
    """Both are batches of one."""


class Rollouts(NamedTuple):
    """A network on one drop."""

    state: Activation
    shortlists: Records
    """One Shortlist, which also counts the evaluations."""
    planner: Planner | None
    net: Layers
    scratch: Scratch
    obs_size: int
    visits: Records
    """A cache, in which an activation's key picks its Visit."""
    toggled: Ints
    scores: Floats
    """The last rollout's toggles, and its score at the start and after each."""


def new_rollouts(problem: Problem, net: Layers, layout: ShortlistLayout, n_visits: int = 1) -> Rollouts:
    """With all antennas off. `n_visits` is a power of 2."""
    config, planner, visits = problem.config, None, Visit.zeros(n_visits)
    state, visits["key"] = activation_of(config, problem.channel), -1
    if layout.deep:
        n_scores = CACHE_SIZE * config.n_waveguides + _SCORES_PER_VISIT * n_visits
        planner = new_planner(config, state.channel, 1 << (n_scores - 1).bit_length())
    toggled, scores = np.empty(config.total_antennas + 1, np.int64), np.empty(config.total_antennas + 2)
    return Rollouts(state, Shortlist.zeros(1), planner, net, new_scratch(net), layout.size, visits, toggled, scores)


@lean
def visit(rollouts: Rollouts, key: int, score: float) -> int:
    """The index in `visits` of the present activation, which has this key and score. It is worked out if need be."""
    index = key & (len(rollouts.visits) - 1)
    state, shortlist, seen = rollouts.state, rollouts.shortlists[0], rollouts.visits[index]
    if seen.key != key:
        add_up(state.channel, state.active, state.sums)
        rank_in_lanes(state, shortlist)
        observe(state, score, shortlist, rollouts.planner, seen.obs[0, : rollouts.obs_size])
        forward(rollouts.net, rollouts.scratch, seen.obs[:], seen.logits[:])
        seen.key = key
        for place in range(N_LISTED):
            seen.antennas[place], seen.scores[place] = shortlist.antennas[place], shortlist.scores[place]
    return index


@lean
def roll_out(rollouts: Rollouts, score: float, noise: Floats, max_steps: int) -> tuple[float, int, bool]:
    """Play on from `state.active`, which has this score, for at most L + 1 steps, and leave the end there.

    Each step adds its row of `noise`, if there is one, to the logits. A rollout that returns to an activation stops,
    and ends on the best one of that cycle. Returns the end's score, the toggles made, and whether it held.
    """
    check_signals()
    state, toggled, scores = rollouts.state, rollouts.toggled, rollouts.scores
    key, scores[0] = key_of(state.active), score
    for step in range(max_steps):
        seen, action, highest = rollouts.visits[visit(rollouts, key, scores[step])], HOLD, -math.inf
        for other in range(N_LISTED + 1):
            logit = seen.logits[0, other] + (noise[step, other] if step < len(noise) else 0.0)
            action, highest = (other, logit) if logit > highest else (action, highest)
        if action == HOLD or seen.antennas[action - 1] == NONE:
            return scores[step], step, action == HOLD
        antenna = seen.antennas[action - 1]
        toggled[step], scores[step + 1], key = antenna, seen.scores[action - 1], key ^ antenna_key(antenna)
        state.active[antenna] = not state.active[antenna]
        if leave_cycle(toggled[: step + 1], scores, state.active):
            add_up(state.channel, state.active, state.sums)
            return score_now(state), step + 1, False
    return scores[max_steps], max_steps, False
