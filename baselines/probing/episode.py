"""What a rule knows of its episode. A rule is a generator of actions, and holds once it ends."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pass_gym.envs.probing.layout import SLOTS_UNIT
from pass_gym.system.activation import Activation, score_each
from pass_gym.system.allocation import activation_of
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.channel import unit_amplitude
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
        self.guides = np.arange(config.total_antennas) // config.n_antennas
        """Each antenna's waveguide."""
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

    @property
    def solver_score(self) -> float:
        """The same as `scores_if` gives it: the value in its own unit, or minus the share of the budget needed."""
        return self.score * self.config.measure.reward_unit if self.feasible else float(-(10 ** (-10 * self.score)))

    @property
    def n_on(self) -> Ints:
        """The antennas that are on, counted for each waveguide."""
        return np.bincount(self.guides[self.active], minlength=self.config.n_waveguides)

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
        """Leave each of these places on alone on every waveguide in turn, and call `update` after every toggle."""
        size = self.config.n_antennas
        for place, first in itertools.product(antennas, range(0, self.config.total_antennas, size)):
            others = np.flatnonzero(self.active & (self.guides != self.guides[first]))
            for action in self.toggles_to([*others, first + place % size]):
                yield action
                update(action)

    def scores_if(self, amplitudes: Floats | Complexes, n_on: Any) -> Floats:
        """The scores under these sums of links, (..., waveguides, K), with `n_on` antennas on, (..., waveguides)."""
        if self._state is None:
            self._state = activation_of(self.config, np.zeros((self.config.n_users, 1), np.complex128))
        sums = np.empty((*amplitudes.shape[:-1], self.config.n_users + 1), np.complex128)
        sums[..., :N_ON], sums[..., N_ON] = amplitudes * unit_amplitude(self.config), n_on
        scores = np.empty(sums.shape[:-2])
        score_each(self._state, sums.reshape(scores.size, *self._state.sums.shape), scores.reshape(-1))
        self.evaluations += scores.size
        return scores
