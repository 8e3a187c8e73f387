"""Solvers as policies."""

from typing import Any

import numpy as np

from pass_gym.baselines.policy import policy_for
from pass_gym.baselines.reference import SETTINGS, ReferencePolicy
from pass_gym.baselines.solvers import registry, robust
from pass_gym.envs.activation.env import PassActivationEnv
from pass_gym.envs.activation.one_shot import PassOneShotEnv
from pass_gym.envs.core.base import PassEnv
from pass_gym.system.arrays import Complexes, Mask
from pass_gym.system.channel import antennas_of
from pass_gym.system.config import Config
from pass_gym.system.knowledge import EXACT_KNOWLEDGE, Knowledge
from pass_gym.system.problem import Problem


@policy_for.register
def _solver_for(
    env: PassActivationEnv | PassOneShotEnv, name: str, seed: int, options: dict[str, Any]
) -> ReferencePolicy:
    solver = registry.find(name)
    if name in registry.NOT_POLICIES:
        raise ValueError(f"{name} is not a policy: its EE is not the environment's reward. Use baselines.solve")
    if solver is robust.solve and env.knowledge.position_error_m is not None:
        raise ValueError(
            "under position_error_m, robust needs the estimated positions, and no observation shows them. "
            'Use baselines.solve("robust", env.unwrapped.problem)'
        )
    if not registry.applies(name, env.config):
        registry.solve(name, Problem.random(env.config, 0))  # It refuses now, with its reason.
    return SolverPolicy(env, name, seed, options)


class SolverPolicy(ReferencePolicy):
    """Solves each new drop, toggles its way to the answer, and holds."""

    _knowledge = EXACT_KNOWLEDGE  # Older pickles lack it.

    def __init__(self, env: PassEnv, name: str, seed: int, options: dict[str, Any]) -> None:
        super().__init__(env)
        self._name, self._seed, self._options = name, seed, options
        self._knowledge = Knowledge(estimate_noise_db=env.knowledge.estimate_noise_db)
        self._one_shot = isinstance(env, PassOneShotEnv)
        self._answers: dict[int, tuple[Any, Mask]] = {}

    def act(self, row: int, seen: dict[str, Any]) -> Any:
        # A new drop shows in the observation, so callers need not pass `episode_start`.
        shown = b"".join(seen[name].tobytes() for name in ("channel_re", "channel_im", "peak_snr", *SETTINGS))
        drop = shown, self.config_of(row)
        if row not in self._answers or self._answers[row][0] != drop:
            self._answers[row] = drop, self._solve(*self.decode(seen, row))
        answer = self._answers[row][1]
        if self._one_shot:
            return answer.astype(np.int8)
        # Switching on comes first, so that the way never leads through all off.
        missing = answer - seen["active"]
        return self.config.total_antennas if not missing.any() else np.where(missing < 0, 0.5, missing).argmax()

    def _solve(self, config: Config, channel: Complexes) -> Mask:
        problem = Problem(config, channel, knowledge=self._knowledge)
        if self._name == "nearest":
            if config.room_fields:
                raise ValueError(
                    f"with {config.room_fields[0]}, an observation does not show which antenna is nearest. "
                    'Use baselines.solve("nearest", env.unwrapped.problem)'
                )
            # Without the waveguide's loss, amplitude falls with distance alone.
            nearest = (np.abs(channel) / antennas_of(config)["amplitude_m"]).argmax(axis=1)
            problem = Problem(config, channel, config.antenna_points_m[nearest])
        solution = registry.solve(self._name, problem, self._seed, **self._options)
        self.evaluations += solution.evaluations
        return solution.active
