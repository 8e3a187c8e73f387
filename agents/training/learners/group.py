"""Policy gradient that judges several rollouts of one drop against each other.

Drops differ far more than good and bad play do. Comparing within a drop removes that noise, which a value
network would have to learn.
"""

import numpy as np

from pass_gym.agents.playing import rollout
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import Footprint, Learner
from pass_gym.envs.tracking.batch import TrackingBatch
from pass_gym.system.arrays import Floats
from pass_gym.system.config import Config

# Rollouts of each drop: enough for a mean to judge each against.
_GROUP = 8
_DROPS_PER_ROUND = 32
# Differences below this share of the value are not magnified any further.
_SMALL = 1e-3
# In shares of the value. It breaks the tie between holding and toggling back and forth.
_STEP_COST = 2e-5
_SCENES_PER_ROUND, _SAMPLED_SLOTS, _JUDGED_SLOTS = 24, 6, 20


class GroupGradient(Learner):
    """A rollout's return is the value that it ends on."""

    options = ("entropy",)

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        rollouts = _DROPS_PER_ROUND * _GROUP
        return Footprint(rollouts, 2 * rollouts * config.total_antennas)

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        source = self.curriculum.source(rng=rng)
        problems = [source.draw(rng) for _ in range(_DROPS_PER_ROUND)]
        batch = self.task.episodes([problem.estimate(self.task.knowledge, rng) for problem in problems], _GROUP)
        network, rows, moves = self.network.compiled(), batch.everyone, list[rollout.Move]()
        visited = []
        while len(rows) and len(moves) < batch.max_steps:
            visited.append(batch.state_keys(batch.everyone))
            moves.append(rollout.move(network, batch, rows, _GROUP, 1.0, rng))
            # As in play, coming back to a state ends a rollout. Samples would get out of a cycle, and play would not.
            returned = (np.array(visited)[:, rows] == batch.state_keys(rows)).all(axis=2).any(axis=0)
            rows = rows[~(returned | batch.holds(moves[-1].actions))]
        if self.task.knowledge:  # The ends count on the true channels.
            batch.channel[:] = np.repeat([problem.channel for problem in problems], _GROUP, axis=0)
            batch.score(batch.everyone)
        lengths = np.bincount(np.concatenate([move.rows for move in moves]))
        values = batch.status["value"].reshape(-1, _GROUP)
        # Among infeasible ends, the nearer to feasible is the better: by its lack of power in units of 100 dB, up to 1.
        shortfall = np.log10((-batch.status["score"]).clip(1, 1e10)).reshape(-1, _GROUP) / 10
        returns = values / values.max(axis=1, keepdims=True).clip(1e-300) - shortfall
        returns -= _STEP_COST * lengths.reshape(-1, _GROUP)
        centred = returns - returns.mean(axis=1, keepdims=True)
        self.reinforce(moves, centred / (centred.std(axis=1, keepdims=True) + _SMALL))
        return int(lengths.sum())

    def reinforce(self, moves: list[rollout.Move], advantages: Floats) -> None:
        """One update. Rollouts that shared a state share its pass through the network."""
        obs, start = np.concatenate([move.obs for move in moves]), 0
        n_actions = self.network.logits(obs[:1]).shape[1]
        weights, visits = np.zeros((len(obs), n_actions), np.float32), np.zeros(len(obs), np.float32)
        for move in moves:
            np.add.at(weights, (start + move.state_of, move.actions), advantages.ravel()[move.rows])
            np.add.at(visits, start + move.state_of, self.training.entropy or 0.0)
            start += len(move.obs)
        for part in self.network.passes(obs):
            log_p = self.network(self.network.tensor(obs[part])).log_softmax(1).clamp(min=-50)
            entropy = -(log_p.exp() * log_p).sum(1)
            gain = (self.network.tensor(weights[part]) * log_p).sum() + self.network.tensor(visits[part]) @ entropy
            (-gain / advantages.size).backward()
        self.update()


class TrackingGroupGradient(GroupGradient):
    """Rollouts of one scene branch for a few slots, then play their best while the consequences unfold.
    A rollout's return is its value over all those slots. The group then goes on from one member's state."""

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        rollouts = _SCENES_PER_ROUND * _GROUP
        return Footprint(rollouts, 2 * rollouts * _SAMPLED_SLOTS)

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        source, task = self.curriculum.source(rng=rng), self.curriculum.draw_task(rng)
        scenes = [(source.draw(rng), int(rng.integers(2**32))) for _ in range(_SCENES_PER_ROUND)]
        problems, seeds = zip(*scenes, strict=True)
        batch = TrackingBatch.of(problems, task.settings, seeds, _GROUP)
        for start in range(0, batch.max_steps, _JUDGED_SLOTS):
            self.on_phase("playing a round", start, batch.max_steps)
            network, moves, returns = self.network.compiled(), [], np.zeros(len(batch.obs))
            for slot in range(min(_JUDGED_SLOTS, batch.max_steps - start)):
                sampled = slot < _SAMPLED_SLOTS
                move = rollout.move(network, batch, batch.everyone, _GROUP, 1.0, rng if sampled else None)
                if sampled:
                    moves.append(move)
                returns += batch.status["value"]
            shares = returns.reshape(-1, _GROUP) / max(returns.mean(), 1e-300)
            # Scaling each group by its own spread would play down the rare outage, which decides the mean.
            centred = shares - shares.mean(axis=1, keepdims=True)
            self.reinforce(moves, centred / (centred.std() + _SMALL))
            batch.copy_states(batch.everyone // _GROUP * _GROUP)
        return batch.max_steps * len(batch.obs)
