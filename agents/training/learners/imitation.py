"""Imitation of a solver, for users who stand still."""

import functools
from typing import Any

import numpy as np

from pass_gym import baselines
from pass_gym.agents.playing import rollout
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import Footprint, Learner
from pass_gym.system.arrays import Mask
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for

_DROPS_PER_ROUND = 128
# Rooms differ so much that each update gets one of its own.
_DROPS_PER_ROOM = 16
# A proof can take seconds, and seldom changes the answer.
_OPTIONS: dict[str, Any] = {"optimal": {"max_evaluations": 10_000}}
# The states shown for each drop: all off, the answer, the answer after a stray toggle, part of it
# after a stray toggle, the learner's own state, and the rest parts of the answer.
_EMPTY, _WHOLE, _STRAY, _PART_STRAY, _OWN, _STATES = 0, 1, 2, 3, 4, 8


class Imitation(Learner):
    """Any toggle toward the teacher's answer is right, and holding once there, so their order is free."""

    # Samples that stray a little further give a better best of eight when the budget is tight.
    temperature = 1.5
    options = ("teacher", "teacher_drops")

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        states, training = _DROPS_PER_ROUND * _STATES, curriculum.training
        return Footprint(states, states, answers=min(training.teacher_drops, (training.steps or 0) // _STATES))

    @functools.cached_property
    def _answers(self) -> dict[int, Mask]:
        return {}

    @property
    def _n_drops(self) -> int:
        return _DROPS_PER_ROOM if self.training.obstacles_range else _DROPS_PER_ROUND

    def _labelled(self, index: int) -> tuple[list[Problem], Mask]:
        """One round's drops as they are known, and the teacher's answers, which are worked out only once."""
        rng = rng_for(Purpose.TEACHING, self.training.seed, index)
        source = self.curriculum.source(rng=rng)
        problems = [source.draw(rng).estimate(self.task.knowledge, rng) for _ in range(self._n_drops)]
        if index not in self._answers:
            teacher, answers = str(self.training.teacher), []
            for done, problem in enumerate(problems):
                self.on_phase("asking the teacher", done, len(problems))
                answers.append(baselines.solve(teacher, problem, rng, **_OPTIONS.get(teacher, {})).active)
            self._answers[index] = np.array(answers)
        return problems, self._answers[index]

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        problems, answers = self._labelled(progress.rounds % -(-self.training.teacher_drops // self._n_drops))
        n_drops, n_antennas = answers.shape
        kept = rng.random((n_drops, _STATES, n_antennas)) < rng.random((n_drops, _STATES, 1))
        kept[:, _EMPTY], kept[:, _WHOLE], kept[:, _STRAY] = False, True, True
        states = kept & answers[:, None]
        for kind in (_STRAY, _PART_STRAY):
            states[np.arange(n_drops), kind, rng.integers(n_antennas, size=n_drops)] ^= True
        states[:, _OWN] = self._own_states(problems, answers, rng)

        batch = self.task.episodes(problems, _STATES)
        batch.begin(batch.everyone, states.reshape(-1, n_antennas))
        wanted = batch.toward(answers.repeat(_STATES, axis=0))
        self.imitate(batch.obs, wanted, rng)
        return len(wanted)

    def _own_states(self, problems: list[Problem], answers: Mask, rng: np.random.Generator) -> Mask:
        """Where one of the learner's own toggles leads from a part of the answer: its likely mistakes."""
        batch = self.task.episodes(problems)
        batch.begin(batch.everyone, answers & (rng.random(answers.shape) < 1.3 * rng.random((len(answers), 1))))
        rollout.move(self.network.compiled(), batch, batch.everyone, noise=1.0, rng=rng)
        return batch.active
