"""Writing PassProbing-v1's observation. Nothing here is given the channel: only the sums of the active antennas."""

import math
from typing import NamedTuple

from pass_gym.envs.activation.layout import MAX_LEVEL
from pass_gym.envs.activation.observation import level
from pass_gym.envs.core.episodes import Status
from pass_gym.envs.probing.layout import ANTENNAS_UNIT, LARGEST, SLOTS_UNIT, Offsets
from pass_gym.system.activation import above
from pass_gym.system.arrays import Complexes, Mask, Observations
from pass_gym.system.compiled import Record, inlined, lean
from pass_gym.system.state import Constants
from pass_gym.system.sums import count_on, gain_of, squared


class Earlier(Record):
    """What an episode's log needs besides its own entries."""

    unit_amplitude: float
    last_value: float
    best_score: float


class Report(NamedTuple):
    """One slot, as the users reported it."""

    sums: Complexes
    status: Status
    system: Constants
    active: Mask


@inlined
def relative(value: float, other: float) -> float:
    """From -1 to 1, whatever the objective's unit."""
    return (value - other) / max(value, other) if value != other else 0.0


@inlined
def amplitude_of(sums: Complexes, user: int, unit_amplitude: float) -> float:
    """The root of the user's gain before the power is shared among the antennas."""
    power = 0.0
    for guide in range(sums.shape[0]):
        power += squared(sums[guide, user])
    return min(math.sqrt(power) / unit_amplitude, LARGEST)


@lean
def log_toggle(report: Report, antenna: int, earlier: Earlier, then: Mask, at: Offsets, obs: Observations) -> None:
    """Record what a toggle did, as on minus off. `then[l]` is the activation after antenna l's last toggle."""
    active, n_antennas = report.active, len(report.active)
    sign = 1.0 if active[antenna] else -1.0
    for user in range(report.system.n_users):
        link, amplitude = user * n_antennas + antenna, amplitude_of(report.sums, user, earlier.unit_amplitude)
        obs[at.amplitude_then + link] = amplitude
        obs[at.amplitude_change + link] = sign * (amplitude - obs[at.amplitude + user])
    for other in range(n_antennas):
        step = 1 if then[other, antenna] != active[antenna] else -1
        obs[at.distance + other] += obs[at.tried + other] * step / ANTENNAS_UNIT
        then[antenna, other] = active[other]
    obs[at.active + antenna], obs[at.age + antenna], obs[at.distance + antenna] = active[antenna], 0, 0
    obs[at.tried + antenna] = obs[at.just_toggled + antenna] = 1
    obs[at.value_change + antenna] = sign * relative(report.status.value, earlier.last_value)
    obs[at.shortfall_change + antenna] = sign * (level(report.status.needed_share, -1.0, 1.0) - obs[at.shortfall])


@inlined
def pass_slot(n_antennas: int, at: Offsets, obs: Observations) -> None:
    ages, tried, just_toggled = obs[at.age :], obs[at.tried :], obs[at.just_toggled :]
    for antenna in range(n_antennas):
        ages[antenna], just_toggled[antenna] = ages[antenna] + tried[antenna] / SLOTS_UNIT, 0


@lean
def show_report(report: Report, earlier: Earlier, at: Offsets, obs: Observations) -> None:
    """Write the present gains and what follows from them."""
    sums, status, system, active = report
    n_antennas, n_on = len(active), count_on(sums)
    for user in range(system.n_users):
        obs[at.amplitude + user] = amplitude_of(sums, user, earlier.unit_amplitude)
        obs[at.snr + user] = level(gain_of(sums, user) * system.snr_per_gain, -1.0, MAX_LEVEL)
    if n_on == 1:
        alone = active.argmax()
        for user in range(system.n_users):
            obs[at.amplitude_alone + user * n_antennas + alone] = obs[at.amplitude + user]
    if status.score > above(earlier.best_score):
        earlier.best_score = status.score
        for antenna in range(n_antennas):
            obs[at.in_best + antenna] = active[antenna]
    obs[at.n_active], obs[at.value] = n_on / ANTENNAS_UNIT, min(status.value / system.reward_unit, LARGEST)
    obs[at.versus_last], earlier.last_value = relative(status.value, earlier.last_value), status.value
    obs[at.versus_best] = relative(status.value, max(earlier.best_score, 0.0))
    obs[at.shortfall], obs[at.feasible] = level(status.needed_share, -1.0, 1.0), status.feasible
    obs[at.least_shortfall] = min(obs[at.least_shortfall], obs[at.shortfall])
