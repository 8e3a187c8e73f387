"""Policy iteration by rollouts, on a shortlist. It learns from the objective alone, and needs no teacher."""

import math

import numpy as np

from pass_gym.agents.networks.layers import Matrix
from pass_gym.agents.networks.ranker.compiled import Ranker
from pass_gym.agents.networks.ranker.search import Player, choose, is_allowed, look, new_player, roll_out
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.learners.base import Learner
from pass_gym.agents.training.lessons import Lessons
from pass_gym.envs.activation.layout import Observations
from pass_gym.envs.shortlist.layout import HOLD, N_LISTED
from pass_gym.envs.shortlist.plans import antenna_key
from pass_gym.envs.shortlist.ranking import relative
from pass_gym.system.activation import copy_mask
from pass_gym.system.allocation import pack_radio
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import check_signals, kernel
from pass_gym.system.problem import Problem
from pass_gym.tasks import Task

_STATES_PER_ROUND, _BATCH_SIZE, _EPOCHS = 2048, 128, 6
_VALIDATION_SETTINGS = 50
# Only a guard: on one waveguide the answers have up to about 15 antennas on.
_STATES_PER_DROP = 48
# The rollouts on one drop keep meeting the same activations.
_KEPT = 1024
# An action costs log(1 + regret / this), so that the rare outage does not drown the many small losses.
_REGRET_UNIT = 2e-3
# Of two ways to one end the shorter is better, and cycling is worse than holding. Both are shares of the score.
_STEP_REGRET, _CYCLE_REGRET = 2e-5, 2e-3
# Where no action leads to a feasible end, coming nearer to one is worth this little.
_HOPELESS_WEIGHT = 0.02
# The expected cost has no gradient toward an action that the network has written off. Cross-entropy has.
_BEST_ACTION_WEIGHT = 0.02


class PolicyIteration(Learner):
    """In each state that the network visits, try every action and let the network finish from there.

    An action's regret is how far it ends below the best one. The network learns to lower its expected regret, so it
    spends its capacity where a mistake is costly. A step is one such state.
    """

    options = ("entropy",)

    @classmethod
    def validation_sets(cls, lessons: Lessons) -> list[tuple[Task, list[Problem]]]:
        return lessons.validation_over_ranges(_VALIDATION_SETTINGS)

    @classmethod
    def check(cls, lessons: Lessons) -> None:
        if lessons.training.policy != "shared":
            raise ValueError("policy-iteration needs the shared policy, whose rollouts are compiled")

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        ranker = self.network.compiled()
        assert isinstance(ranker, Ranker)
        room, count = _STATES_PER_ROUND + _STATES_PER_DROP, 0
        obs, regrets = np.empty((room, ranker.architecture.layout.size), np.float32), np.empty((room, N_LISTED + 1))
        while count < _STATES_PER_ROUND:
            problem = self.lessons.source(rng=rng).draw(rng)
            noise = rng.gumbel(size=(min(_STATES_PER_DROP, problem.config.total_antennas + 1), N_LISTED + 1))
            channel, radio = problem.channel, pack_radio(problem.config)
            count += _try_actions(channel, radio, *ranker.arguments, noise, rng.random(), obs[count:], regrets[count:])
        costs = np.log1p(regrets[:count] / _REGRET_UNIT).astype(np.float32)
        for _ in range(_EPOCHS):
            for rows in np.array_split(rng.permutation(count), count // _BATCH_SIZE):
                log_p, cost = (
                    self.network(self.network.tensor(obs[rows])).log_softmax(1),
                    self.network.tensor(costs[rows]),
                )
                expected = (log_p.exp() * (cost + float(self.training.entropy or 0) * log_p)).sum(1)
                # Each action's share of the best falls by e for a tenth of a unit of cost.
                surprise = -(log_p - 10 * cost).logsumexp(1)
                (expected + _BEST_ACTION_WEIGHT * surprise).mean().backward()
                self.update()
        return count


@kernel
def _try_actions(
    channel: Complexes,
    radio: Floats,
    values: Matrix,
    places: Ints,
    size: int,
    masked: bool,
    noise: Floats,
    luck: float,
    obs: Observations,
    regrets: Floats,
) -> int:
    """Play one drop with this noise, and write the observations and regrets of its states. Returns how many."""
    player = new_player(channel, radio, values, places, size, masked, _KEPT)
    states, scores, keys = np.zeros((len(noise) + 1, channel.shape[1]), np.bool_), [-math.inf], [0]
    for step in range(len(noise) - 1):
        row = look(player, states[step], keys[step], scores[step])
        action = choose(player.logits[row], noise, step)
        antenna = player.antennas[row, action - 1]
        if action == HOLD or keys[step] ^ antenna_key(antenna) in keys:
            break
        copy_mask(states[step], states[step + 1])
        states[step + 1, antenna] = not states[step, antenna]
        keys.append(keys[step] ^ antenna_key(antenna))
        scores.append(player.scores[row, action - 1])
    # Most drops that end infeasible have no answer. Their many long rollouts would take most of the time.
    first = 0 if scores[-1] >= 0 else int(luck * len(keys))
    count = len(keys) if scores[-1] >= 0 else 1
    for index in range(count):
        check_signals()
        state = first + index
        _fill_regrets(player, states[state], keys[state], scores[state], len(noise), obs[index], regrets[index])
    return count


@kernel
def _fill_regrets(
    player: Player, active: Mask, key: int, score: float, max_steps: int, obs: Observations, regrets: Floats
) -> None:
    row = look(player, active, key, score)
    # The rollouts may overwrite this row.
    antennas, scores = player.antennas[row].copy(), player.scores[row].copy()
    for entry in range(len(obs)):
        obs[entry] = player.obs[row, entry]
    ends, no_noise, best = np.full(N_LISTED + 1, -math.inf), np.empty((0, 0)), score
    ends[HOLD], regrets[HOLD] = score, 0.0
    for action in range(1, N_LISTED + 1):
        toggles = max_steps
        if is_allowed(obs, action):
            trial = active.copy()
            trial[antennas[action - 1]] = not trial[antennas[action - 1]]
            ends[action], toggles = roll_out(player, trial, scores[action - 1], no_noise, max_steps)
        regrets[action] = _CYCLE_REGRET if toggles == max_steps else _STEP_REGRET * (1 + toggles)
        best = max(best, ends[action])
    for action in range(N_LISTED + 1):
        regrets[action] += relative(best, ends[action]) * (1.0 if best >= 0 else _HOPELESS_WEIGHT)
