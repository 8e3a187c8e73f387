"""Policy iteration by rollouts, on a shortlist. It learns from the objective alone, and needs no teacher."""

import math

import numpy as np

from pass_gym.agents.networks.ranker.compiled import Ranker
from pass_gym.agents.networks.ranker.rollouts import Rollouts, new_rollouts, roll_out, visit
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import Learner
from pass_gym.envs.shortlist.layout import HOLD, N_LISTED, is_allowed
from pass_gym.envs.shortlist.observation import relative
from pass_gym.system.activation import copy_mask
from pass_gym.system.arrays import Floats, Mask, Observations
from pass_gym.system.compiled import kernel
from pass_gym.system.hashing import key_of

_STATES_PER_ROUND, _BATCH_SIZE, _EPOCHS = 2048, 128, 6
# Only a guard: on one waveguide the answers have up to about 15 antennas on.
_STATES_PER_DROP = 48
# The rollouts on one drop keep meeting the same activations.
_CACHED_VISITS = 1024
# An action costs log(1 + regret / this), so that the rare outage does not drown the many small losses.
_REGRET_UNIT = 2e-3
# Of two ways to one end the shorter is better, and cycling is worse than holding. Both are shares of the score.
_STEP_REGRET, _CYCLE_REGRET = 2e-5, 2e-3
# Where no action leads to a feasible end, coming nearer to one is worth this little.
_INFEASIBLE_WEIGHT = 0.02
# The expected cost has no gradient toward an action that the network has written off. Cross-entropy has.
_BEST_ACTION_WEIGHT = 0.02


class PolicyIteration(Learner):
    """In each state that the network visits, try every action and let the network finish from there.

    An action's regret is how far it ends below the best one. The network learns to lower its expected regret, so it
    spends its capacity where a mistake is costly. A step is one such state.
    """

    options = ("entropy",)
    validation_settings = 50

    @classmethod
    def check(cls, curriculum: Curriculum) -> None:
        if curriculum.task.settings:
            raise ValueError(
                "policy-iteration plays and scores on one channel, so it cannot learn under estimate_noise_db or "
                "position_error_m. Choose another algo"
            )

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        ranker = self.network.compiled()
        assert isinstance(ranker, Ranker)
        size, count = _STATES_PER_ROUND + _STATES_PER_DROP, 0
        obs, regrets = np.empty((size, ranker.layout.size), np.float32), np.empty((size, N_LISTED + 1))
        while count < _STATES_PER_ROUND:
            problem = self.curriculum.source(rng=rng).draw(rng)
            rollouts = new_rollouts(problem, ranker.layers, ranker.layout, _CACHED_VISITS)
            max_steps = min(_STATES_PER_DROP, problem.config.total_antennas + 1)
            for active, score in _sampled_states(rollouts, max_steps, rng):
                _try_actions(rollouts, active, score, max_steps, obs[count], regrets[count])
                count += 1
        costs = np.log1p(regrets[:count] / _REGRET_UNIT).astype(np.float32)
        for _ in range(_EPOCHS):
            for rows in np.array_split(rng.permutation(count), count // _BATCH_SIZE):
                log_p = self.network(self.network.tensor(obs[rows])).log_softmax(1)
                cost = self.network.tensor(costs[rows])
                expected = (log_p.exp() * (cost + float(self.training.entropy or 0) * log_p)).sum(1)
                # Each action's share of the best falls by e for a tenth of a unit of cost.
                cross_entropy = -(log_p - 10 * cost).logsumexp(1)
                (expected + _BEST_ACTION_WEIGHT * cross_entropy).mean().backward()
                self.update()
        return count


def _sampled_states(rollouts: Rollouts, max_steps: int, rng: np.random.Generator) -> list[tuple[Mask, float]]:
    """The activations to learn from, with their scores, along one sampled rollout from all off."""
    noise, pick = rng.gumbel(size=(max_steps, N_LISTED + 1)), rng.random()
    states = [(np.zeros_like(rollouts.state.active), -math.inf)]
    _, n_toggles, _ = roll_out(rollouts, -math.inf, noise, max_steps - 1)
    for step in range(n_toggles):
        active = states[-1][0].copy()
        active[rollouts.toggled[step]] ^= True
        states.append((active, float(rollouts.scores[step + 1])))
    if any(np.array_equal(active, states[-1][0]) for active, _ in states[:-1]):
        states.pop()
    # Most drops that end infeasible have no answer. Their many long rollouts would take most of the time.
    return states if states[-1][1] >= 0 else [states[int(pick * len(states))]]


@kernel
def _try_actions(
    rollouts: Rollouts, active: Mask, score: float, max_steps: int, obs: Observations, regrets: Floats
) -> None:
    """Write one state's observation, and each action's regret."""
    copy_mask(active, rollouts.state.active)
    seen = rollouts.visits[visit(rollouts, key_of(active), score)]
    antennas, scores = seen.antennas.copy(), seen.scores.copy()  # The rollouts may overwrite `seen`.
    for entry in range(len(obs)):
        obs[entry] = seen.obs[0, entry]
    ends, no_noise, best = np.full(N_LISTED + 1, -math.inf), np.empty((0, 0)), score
    ends[HOLD], regrets[HOLD] = score, 0.0
    for action in range(1, N_LISTED + 1):
        n_toggles, held = 0, False
        if is_allowed(obs, action):
            copy_mask(active, rollouts.state.active)
            rollouts.state.active[antennas[action - 1]] ^= True
            ends[action], n_toggles, held = roll_out(rollouts, scores[action - 1], no_noise, max_steps)
        regrets[action] = _STEP_REGRET * (1 + n_toggles) if held else _CYCLE_REGRET
        best = max(best, ends[action])
    for action in range(N_LISTED + 1):
        regrets[action] += relative(best, ends[action]) * (1.0 if best >= 0 else _INFEASIBLE_WEIGHT)
