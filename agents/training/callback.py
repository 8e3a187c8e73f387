"""A learning curve for a learner of Stable-Baselines3."""

import contextlib
import io
import os
import pickle
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

from pass_gym import _checks, _output, _text
from pass_gym.agents.training.as_trained import AsTrained
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import validation_problems
from pass_gym.agents.training.curve import Curve
from pass_gym.agents.training.recipes import recipe_for
from pass_gym.envs.core.base import PassEnv, unwrap
from pass_gym.envs.core.sources import Source
from pass_gym.system.drops import Drops
from pass_gym.tasks import released


class CurveCallback(BaseCallback):
    """Score a model on validation drops as it learns, and write curve.csv, curve.png and best.zip.

    The system is that of the first training environment as learning begins. The model plays deterministically, behind
    copies of its wrappers. A normaliser's statistics are saved with the best model, as vecnormalize.pkl or obs_rms.pkl.

    Args:
        folder: A new or empty folder.
        validations: How many times to validate in each call of `learn`, besides once at the very start.
        validation_drops: The default is that of `train`: 500 for users who stand still, 300 for probing, otherwise 32.
    """

    def __init__(
        self, folder: str | os.PathLike[str], validations: int = 20, validation_drops: int | None = None
    ) -> None:
        super().__init__()
        self._folder, self._validations = Path(folder), _checks.whole("validations", validations, 1)
        self._n_drops = None if validation_drops is None else _checks.whole("validation_drops", validation_drops, 1)
        self._progress = Progress({})
        self._learner: Any = None

    def _on_training_start(self) -> None:
        if self._learner is None:
            with _output.new_folder(self._folder, ""):
                self._prepare(unwrap(self.training_env))
                self._progress.steps = self.model.num_timesteps
                self._validate(self._progress.steps)
            self._learner = self.model
        elif self._learner is not self.model:
            raise ValueError(f"{self._folder} holds another model's curve. Give each model a CurveCallback of its own")
        self._every = max(1, (self.locals["total_timesteps"] - self.model.num_timesteps) // self._validations)
        self._due, self._resumed_at = self._progress.steps + self._every, time.perf_counter()

    def _prepare(self, env: PassEnv) -> None:
        if env.make_batch.keywords.get("movement") is not None:  # type: ignore[attr-defined]
            raise ValueError("CurveCallback has baselines only for the built-in walk, and not for your own movement")
        AsTrained(self.model)  # Any refusal comes before the baselines' time is spent.
        task, source = released.chosen(settings=getattr(env, "settings", env.knowledge)), _held_out(env.source)
        self._env, self._recipe, self._curve = env, recipe_for(task), Curve(self._folder, source.config.measure)
        with _global_generators_kept():
            self._problems = validation_problems(source, self._n_drops or self._recipe.validation_drops)
            levels = self._recipe.references(task.env(source.config, source.drops), self._problems, lambda *_: None)
        self._progress.references = levels

    def _on_step(self) -> bool:
        self._progress.steps += self.training_env.num_envs
        if self._progress.steps > self._due:  # By now the steps up to `_due` have been learned from.
            self._due = self._progress.steps + self._every - self.training_env.num_envs
            self._pause_to_validate(self._progress.steps - self.training_env.num_envs)
        return True

    def _on_training_end(self) -> None:
        self._pause_to_validate(self._progress.steps)

    def _pause_to_validate(self, steps: int) -> None:
        self._progress.seconds += time.perf_counter() - self._resumed_at
        self._validate(steps)
        self._resumed_at = time.perf_counter()

    def _validate(self, steps: int) -> None:
        policy, cases, training = AsTrained(self.model), self._recipe.cases(self._problems), self.model.policy.training
        with _global_generators_kept():
            values = [self._recipe.played_value(self._env.twin(case.problem.config), policy, case) for case in cases]
        self.model.policy.set_training_mode(training)
        self._progress.add_point(steps, float(np.mean(values)))
        learned = [point[2] for point in self._progress.curve[1:]]  # At the start, a normaliser has no statistics yet.
        if learned and learned[-1] == max(learned):
            self._save_best(policy.layers)
        self._curve.draw(self._progress)

    def _save_best(self, layers: list[Any]) -> None:
        self.model.save(data := io.BytesIO())
        for layer in layers:
            if isinstance(layer, VecNormalize):
                _output.write(self._folder / "vecnormalize.pkl", pickle.dumps(layer))
            elif isinstance(layer, gym.wrappers.NormalizeObservation):
                _output.write(self._folder / "obs_rms.pkl", pickle.dumps(layer.obs_rms))
        _output.write(self._folder / "best.zip", data.getvalue())


def _held_out(source: Source) -> Source:
    """The validation part of the drops whose training part an environment has."""
    if not isinstance(drops := source.drops, Drops):
        return Source(source.config, drops)
    part = drops.drawn_from.split("validation") if isinstance(drops.drawn_from, Drops) else drops
    if part.among(drops.keys()).any():
        _text.warn(
            f'The curve is on drops of {drops.source} that training sees too. With split="train" it would not be'
        )
    return Source(source.config, part)


@contextlib.contextmanager
def _global_generators_kept() -> Iterator[None]:
    """Stable-Baselines3 learns from them, and a wrapper or an objective may draw from them too."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
