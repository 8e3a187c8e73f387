"""The placement policies by name. Each is a rule from a Frame to the antennas' targets in metres."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.options import Candidates, Options, climb, defaults_of, with_options
from pass_gym.baselines.placement import follow, search, swarm
from pass_gym.baselines.placement.frame import Frame
from pass_gym.baselines.policy import policy_for, tuning_for
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.placement.env import PassPlacementEnv
from pass_gym.system.arrays import Floats


def _centre(frame: Frame) -> Floats:
    """Two wavelengths apart, the antennas align better than when they are packed."""
    n_antennas = frame.config.n_antennas
    offsets_m = 2 * frame.geometry.wavelength_m * (np.arange(n_antennas) - (n_antennas - 1) / 2)
    return np.tile(offsets_m, frame.config.n_waveguides)


_follow = follow.play  # Release 0.3 pickled it under this name.


def _hold(frame: Frame) -> Floats:
    return frame.antenna_x_m


def _random(frame: Frame) -> Floats:
    return frame.config.length_m * frame.rng.uniform(-0.5, 0.5, len(frame.antenna_x_m))


RULES: dict[str, Callable[..., Floats]] = {
    "search": search.play,
    "swarm": swarm.play,
    "follow": follow.play,
    "centre": _centre,
    "hold": _hold,
    "random": _random,
}

_TUNED: Candidates = {
    "payback": [1.0, 1.5, 2.0, 3.0, 4.5, 7.0, 11.0, 20.0, 40.0],
    "homing": [0.0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 1.0],
    "inertia": [0.0, 0.2, 0.4, 0.55, 0.7, 0.9],
    "slack_m": [0.0, 0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 1000.0],
    "db_per_m": [0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 100.0],
}
# More effort costs only time, so these are not tuned.
_LIMITS = {**_TUNED, "rounds": [1, 100], "particles": [2, 10_000], "steps": [1, 10_000]}


class PlacementPolicy(ReferencePolicy):
    def __init__(self, env: PassPlacementEnv, rule: Callable[[Frame], Floats], seed: int) -> None:
        super().__init__(env)
        self.rule, self.settings, self._rng = rule, env.settings, np.random.default_rng(seed)

    def act(self, row: int, seen: dict[str, Any]) -> Any:
        frame = Frame(self.config_of(row), self.settings, seen, self._rng)
        targets_m = self.rule(frame)
        self.evaluations += frame.evaluations
        return (targets_m / (frame.config.length_m / 2)).clip(-1, 1).astype(np.float32)


def _rule(name: str) -> Callable[..., Floats]:
    return RULES[_checks.choice("placement policy", name, RULES)]


@policy_for.register
def _policy(env: PassPlacementEnv, name: str, seed: int, options: Options) -> ReferencePolicy:
    return PlacementPolicy(env, with_options(name, _rule(name), options, _LIMITS), seed)


@tuning_for.register
def _tune(env: PassPlacementEnv, name: str, episodes: int, seed: int, tried: dict[str, float]) -> Options:
    start = {option: value for option, value in defaults_of(_rule(name)).items() if option in _TUNED}
    if not env.settings.move_energy_j_per_m or env.config.objective in ("sum-rate", "max-min"):  # Moves are free.
        start = {option: value for option, value in start.items() if option not in ("payback", "homing")}
    # `follow` is quick, and has more than one peak, so it tries all of an option's values.
    reach = 10 if name == "follow" else 1
    return climb(env, lambda played, own: _policy(played, name, seed, own), start, _TUNED, episodes, seed, tried, reach)
