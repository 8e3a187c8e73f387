"""Toggling on predicted gain: `lookahead`, and `hysteresis`, which predicts nothing."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.observation import MAX_DELAY_SLOTS
from pass_gym.envs.tracking import PassTrackingEnv
from pass_gym.system.activation import add_up, score_now, score_toggled
from pass_gym.system.allocation import pack_radio
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.jit import kernel
from pass_gym.system.radio import new_sums, new_work, with_switching

# Infeasible slots count a little below 0, which still points the way out when nothing is feasible.
WORST_SCORE = -1e6


class Lookahead(ReferencePolicy):
    """Turn each link's phase on at its observed rate for `horizon` slots. Take the best toggle if, after
    its switching energy, it gains more over those slots than `threshold` times one slot's EE."""

    def __init__(self, env: PassTrackingEnv, horizon: int = 5, threshold: float = 0.0) -> None:
        super().__init__(env)
        self._horizon = _checks.whole("horizon", horizon, 1, 1000)
        self._threshold = _checks.number("threshold", threshold, -1e6, 1e6)
        self._switch_w = env.settings.switch_power_w

    def act(self, row: int, seen: dict[str, Any]) -> int:
        config, channel = self.decode(seen, row)
        step_rad = np.pi * seen["phase_step"].astype(np.float64)
        self.evaluations += self._horizon * (config.total_antennas + 1)
        age = float(seen["delay"][0]) * MAX_DELAY_SLOTS
        return best_action(
            channel,
            step_rad,
            age,
            pack_radio(config),
            seen["active"] > 0,
            self._horizon,
            self._switch_w,
            self._threshold,
        )


class Hysteresis(ReferencePolicy):
    """Take the best toggle if it raises the present estimate's EE by more than the share `threshold`."""

    def __init__(self, env: PassTrackingEnv, threshold: float = 0.02) -> None:
        super().__init__(env)
        self._threshold = _checks.number("threshold", threshold, 0, 1e6)

    def act(self, row: int, seen: dict[str, Any]) -> int:
        config, channel = self.decode(seen, row)
        self.evaluations += config.total_antennas + 1
        still = np.zeros(channel.shape)
        return best_action(channel, still, 0.0, pack_radio(config), seen["active"] > 0, 1, 0.0, self._threshold)


@kernel
def best_action(
    channel: Complexes,
    step_rad: Floats,
    age_slots: float,
    radio: Floats,
    active: Mask,
    horizon: int,
    switch_w: float,
    threshold: float,
) -> int:
    n_antennas = channel.shape[1]
    sums, work, totals = new_sums(radio), new_work(radio), np.zeros(n_antennas)
    turn = np.exp(1j * step_rad)
    future = channel * np.exp(1j * age_slots * step_rad) if age_slots else channel.copy()
    switching, held = with_switching(radio, switch_w), 0.0
    for slot in range(horizon):
        add_up(future, active, sums)
        held += max(score_now(sums, radio, work), WORST_SCORE)
        for antenna in range(n_antennas):
            value = score_toggled(future, active, sums, radio if slot else switching, work, antenna)
            totals[antenna] += max(value, WORST_SCORE)
        future *= turn
    best = int(totals.argmax())
    return best if totals[best] > held + threshold * abs(held) / horizon else n_antennas
