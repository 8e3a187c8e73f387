"""Scoring an agent during training, on drops that it does not learn from."""

import numpy as np

from pass_gym import baselines
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.training.lessons import Lessons
from pass_gym.baselines.tracking.foresight import slot_optima
from pass_gym.baselines.tracking.tuning import mean_efficiency
from pass_gym.envs.tracking_batch import TrackingBatch
from pass_gym.system.drops import Drops
from pass_gym.system.streams import Stream, stream

# Hard settings would otherwise spend longer on proving optima than on training.
_OPTIMAL_EVALUATIONS = 1_000_000


class Validation:
    """A fixed set of drops, the same for every seed, with the mean EE of the references on it."""

    def __init__(self, lessons: Lessons, size: int) -> None:
        rng, source = stream(Stream.VALIDATION), lessons.source("validation")
        if isinstance(source.drops, Drops):
            self._problems = [source.drops.problem(i, source.config) for i in range(min(size, len(source.drops)))]
        else:
            self._problems = [source.draw(rng) for _ in range(size)]
        self._env = lessons.env("validation") if lessons.tracking else None

    def references(self) -> dict[str, float]:
        """The optimum first, then the levels to draw beside the learning curve."""
        if self._env is None:
            options = {"optimal": {"max_evaluations": _OPTIMAL_EVALUATIONS}, "matching": {}}
            rng = stream(Stream.SOLVING)
            return {
                name: _mean([baselines.solve(name, problem, rng, **options[name]) for problem in self._problems])
                for name in options
            }
        batch = self._episodes()
        levels = {"optimal": _mean([best for row in range(len(batch.obs)) for best in slot_optima(batch, row)])}
        for name in ("lookahead", "matching"):
            policy = baselines.as_policy(name, self._env, **baselines.tune(name, self._env, episodes=8))
            levels[name] = mean_efficiency(self._episodes(), policy)
        return levels

    def score(self, agent: Agent) -> float:
        """The mean EE of deterministic play."""
        if self._env is None:
            return _mean(agent.solve_batch(self._problems))
        return mean_efficiency(self._episodes(), agent)

    def _episodes(self) -> TrackingBatch:
        assert self._env is not None
        batch = self._env.make_batch(len(self._problems))
        assert isinstance(batch, TrackingBatch)
        seeds = stream(Stream.VALIDATION, index=1).integers(2**32, size=len(self._problems))
        for row, problem in enumerate(self._problems):
            batch.start(row, problem, batch.scene_of(problem, int(seeds[row])))
        return batch


def _mean(solutions: list[baselines.Solution]) -> float:
    return float(np.mean([solution.energy_efficiency for solution in solutions]))
