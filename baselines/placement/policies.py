"""The placement policies by name. Each is a rule from a Frame to the antennas' targets in metres."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.options import Candidates, Options, climb, defaults_of, with_options
from pass_gym.baselines.placement import search, swarm
from pass_gym.baselines.placement.frame import Frame
from pass_gym.baselines.policy import policy_for, tuning_for
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.placement.env import PassPlacementEnv
from pass_gym.system.arrays import Floats


def _follow(frame: Frame, db_per_m: float = 0.0, slack_m: float = 0.0) -> Floats:
    """Gather each waveguide's antennas above its best user, or stop `slack_m` short of that.

    The best user has the least path loss from there, once each metre of the way has added `db_per_m` to it.
    """
    config, (x_m, y_m, z_m) = frame.config, frame.users_m.T
    now_m = frame.antenna_x_m.reshape(config.n_waveguides, -1).mean(axis=1, keepdims=True)
    stops_m = now_m.clip(x_m - slack_m, x_m + slack_m)
    squares_m2 = (stops_m - x_m) ** 2 + (config.waveguide_y_m[:, None] - y_m) ** 2 + (config.height_m - z_m) ** 2
    best = (10 * np.log10(squares_m2) + db_per_m * np.abs(stops_m - now_m)).argmin(axis=1, keepdims=True)
    # Whole guided wavelengths apart, antennas are in phase straight below them even without alignment.
    pitch_m = math.ceil(config.refractive_index / 2) * frame.geometry.wavelength_m / config.refractive_index
    offsets_m = pitch_m * (np.arange(config.n_antennas) - (config.n_antennas - 1) / 2)
    return np.ravel(np.take_along_axis(stops_m, best, axis=1) + offsets_m)


def _centre(frame: Frame) -> Floats:
    """Two wavelengths apart, the antennas align better than when they are packed."""
    n_antennas = frame.config.n_antennas
    offsets_m = 2 * frame.geometry.wavelength_m * (np.arange(n_antennas) - (n_antennas - 1) / 2)
    return np.tile(offsets_m, frame.config.n_waveguides)


def _hold(frame: Frame) -> Floats:
    return frame.antenna_x_m


RULES: dict[str, Callable[..., Floats]] = {
    "search": search.play,
    "swarm": swarm.play,
    "follow": _follow,
    "centre": _centre,
    "hold": _hold,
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
    if not env.settings.move_energy_j_per_m or env.config.measure.unit == "bit/s":  # Then no search weighs the motors.
        start = {option: value for option, value in start.items() if option not in ("payback", "homing")}
    # `follow` is quick, and has more than one peak, so it tries all of an option's values.
    reach = 10 if name == "follow" else 1
    return climb(env, lambda played, own: _policy(played, name, seed, own), start, _TUNED, episodes, seed, tried, reach)
