"""What a rule knows of its episode. A rule is a generator of actions, and holds once it ends."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pass_gym.envs.probing.layout import SLOTS_UNIT
from pass_gym.system.activation import Activation, score_now
from pass_gym.system.allocation import activation_of
from pass_gym.system.arrays import Floats, Mask
from pass_gym.system.channel import unit_amplitude
from pass_gym.system.compiled import lean
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.sums import N_ON

Actions = Iterator[int]


class Episode:
    """`seen` holds the fields of the newest observation whenever the rule resumes."""

    def __init__(
        self,
        config: Config,
        report_noise_db: float,
        seen: dict[str, Any],
        rng: np.random.Generator,
        sample: Drops | None = None,
    ) -> None:
        self.config, self.seen, self.rng = config, seen, rng
        self.sample = sample
        """Other users of the same site, or None if they are uniform over the Config's room."""
        self.report_error = report_noise_db * np.log(10) / 20
        """The standard deviation of a reported amplitude, as a share of it."""
        self.evaluations = 0
        self._state: Activation | None = None

    @property
    def active(self) -> Mask:
        return np.asarray(self.seen["active"] > 0)

    @property
    def amplitudes(self) -> Floats:
        return np.asarray(self.seen["amplitude"], np.float64)

    @property
    def slots_left(self) -> int:
        return round(self.seen["slots_left"].item() * SLOTS_UNIT)

    @property
    def progress(self) -> float:
        """The share of the slots that has been played."""
        return float(self.seen["slots_played"].item() / (self.seen["slots_played"] + self.seen["slots_left"]).item())

    @property
    def feasible(self) -> bool:
        return bool(self.seen["feasible"].item())

    @property
    def score(self) -> float:
        """The reported value. In an outage it is negative, and the higher the nearer to feasible."""
        return float(self.seen["value"].item() if self.feasible else -self.seen["shortfall"].item())

    def spread(self, count: int, span: float) -> list[int]:
        """Up to `count` antennas of the middle waveguide, evenly over this share of it. One is its middle."""
        config, places = self.config, np.linspace(-span / 2, span / 2, count) if count > 1 else np.zeros(1)
        ranks = np.floor((places + 0.5) * (config.n_antennas - 1) + 0.5).astype(int)
        chosen = np.argsort(config.antenna_positions_m)[ranks] + config.n_waveguides // 2 * config.n_antennas
        return list(dict.fromkeys(chosen.tolist()))

    def toggles_to(self, antennas: Any) -> list[int]:
        """The actions that leave just these antennas on. They switch on first, so that no slot is empty."""
        wanted, active = np.zeros_like(self.active), self.active
        wanted[antennas] = True
        return [*np.flatnonzero(wanted & ~active).tolist(), *np.flatnonzero(active & ~wanted).tolist()]

    def hear_alone(self, antennas: list[int], update: Callable[[int], None]) -> Actions:
        """Leave each of these antennas on alone in turn, and call `update` after every toggle."""
        for antenna in antennas:
            for action in self.toggles_to([antenna]):
                yield action
                update(action)

    def scores_if(self, amplitudes: Floats, n_on: Any) -> Floats:
        """The scores that one waveguide would have with these amplitudes, (..., K), and numbers of antennas on."""
        if self._state is None:
            self._state = activation_of(self.config, np.zeros((self.config.n_users, 1), np.complex128))
        sums = np.empty((*amplitudes.shape[:-1], self.config.n_users + 1))
        sums[..., :N_ON], sums[..., N_ON] = amplitudes * unit_amplitude(self.config), n_on
        _score_each(self._state, sums.reshape(-1, sums.shape[-1]), (scores := np.empty(sums.shape[:-1])).reshape(-1))
        self.evaluations += scores.size
        return scores


@lean
def _score_each(state: Activation, sums: Floats, scores: Floats) -> None:
    for index in range(len(sums)):
        for column in range(sums.shape[1]):
            state.sums[0, column] = sums[index, column]
        scores[index] = score_now(state)
