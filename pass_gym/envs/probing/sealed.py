"""PassProbing-v1 as the benchmark lends it to a policy's wrappers."""

from typing import Any

from pass_gym.envs.core.base import Step
from pass_gym.envs.probing.env import PassProbingV1Env
from pass_gym.system.problem import Problem


class SealedEnv(PassProbingV1Env):
    """It refuses `true_problem` and copying. Its rewards and infos follow from the reports, noise and all."""

    _batch: Any

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._true_infos: list[dict[str, Any]] = []

    def __getstate__(self) -> None:
        raise ValueError("the benchmark's environment cannot be copied, since a copy could try toggles for free")

    @property
    def true_problem(self) -> Problem:
        raise ValueError("the benchmark gives a policy and its wrappers only the reports, and never true_problem")

    def step(self, action: Any) -> Step:
        obs, _, terminated, truncated, info = super().step(action)
        self._true_infos.append(info)
        reported = self._batch.reported[0]
        shown = {key: reported[key].item() if key != "active" else info[key].copy() for key in info}
        return obs, shown["value"] / self.config.measure.reward_unit, terminated, truncated, shown


def true_infos(env: SealedEnv) -> list[dict[str, Any]]:
    """The true info of each step so far, for the score."""
    return env._true_infos
