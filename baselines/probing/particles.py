"""A particle filter over the complex links of the antennas that have been tried."""

from typing import Any

import numpy as np

from pass_gym.baselines.probing.belief import Belief
from pass_gym.baselines.probing.episode import Episode
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.fading import complex_normal

N_PARTICLES = 256


class Particles:
    """Users are independent, so each has its own particles. Arrays begin with the axes (K, particles).

    No particle would fit an exact report, so a miss of `tolerance` times the link's size is allowed, and the toggled
    link is then moved until it fits.
    """

    def __init__(self, episode: Episode, tolerance: float, draws: int) -> None:
        self.episode, self.belief, self.tolerance = episode, Belief(episode), tolerance
        self._users = np.arange(episode.config.n_users)[:, None]
        self.antennas: list[int] = []
        self.links: Any = np.zeros((len(self._users), N_PARTICLES, 0), np.complex64)
        """The last axis follows `antennas`."""
        self.sums: Complexes = np.tile(episode.amplitudes[:, None] + 0j, N_PARTICLES)
        # Every antenna meets the same draws, so that their luck does not decide between antennas.
        self._many, self._few = self._stratified(N_PARTICLES), self._stratified(draws)

    def _stratified(self, count: int) -> tuple[Floats, Complexes]:
        """Evenly spread draws for an untried link: quantiles of the user's position, and the fading with its phase."""
        rng, scatter = self.episode.rng, self.belief.cells.scatter
        quantiles, turns = rng.permuted(np.tile((np.arange(count) + 0.5) / count, (2, len(self._users), 1)), axis=2)
        sizes = np.abs(np.sqrt(1 - scatter) + np.sqrt(scatter) * complex_normal(rng, turns.shape))
        return quantiles, sizes * np.exp(2j * np.pi * turns)

    def _untried(self, quantiles: Floats, fading: Complexes, antennas: slice) -> Complexes:
        """Links as the belief has them, (K, draws, antennas), in the frame in which the user's sum is real."""
        cells = self._at(quantiles, self.belief.chances)
        return np.asarray(self.belief.cells.amplitudes[cells, antennas] * fading[..., None])

    def _at(self, quantiles: Floats, weights: Floats) -> Ints:
        """For each user, the indices at these quantiles of its weights."""
        totals, users = weights.cumsum(axis=1), self._users
        flat = np.searchsorted((totals / totals[:, -1:] + users).ravel(), quantiles + users)
        return np.asarray((flat - users * weights.shape[1]).clip(0))

    def _fitting(self, sums: Complexes, deviation: Floats) -> Ints:
        """Systematic resampling, by how well each of `sums` fits the newest report."""
        rng, misses = self.episode.rng, ((np.abs(sums) - self.episode.amplitudes[:, None]) / deviation) ** 2
        quantiles = (rng.permutation(N_PARTICLES) + rng.random()) / N_PARTICLES
        return self._at(quantiles, np.exp((misses.min(axis=1, keepdims=True) - misses) / 2))

    def update(self, toggled: int) -> None:
        """Call this after each toggle."""
        episode, users = self.episode, self._users
        heard, sign = episode.amplitudes[:, None], 1 if episode.active[toggled] else -1
        allowed = self.tolerance * self.belief.amplitudes[:, [toggled]]
        deviation = np.hypot(allowed, episode.report_error * heard)
        if toggled in self.antennas:
            sums = self.sums + sign * self.links[..., self.antennas.index(toggled)]
            chosen = self._fitting(sums, deviation)
            self.links, sums = self.links[users, chosen], sums[users, chosen]
        else:
            links = self._untried(*self._many, slice(toggled, toggled + 1))[..., 0]
            links = links[users, self._fitting(self.amplitudes[:, None] + sign * links, deviation)]
            # An amplitude cannot tell a phase from its negative.
            links = np.where(episode.rng.random(links.shape) < 0.5, links, links.conj()) * _direction(self.sums)
            self.links, sums = np.dstack([self.links, links.astype(np.complex64)]), self.sums + sign * links
            self.antennas.append(toggled)
        correction = (heard - np.abs(sums)) * _direction(sums) * (allowed / deviation) ** 2
        self.links[..., self.antennas.index(toggled)] += sign * correction
        self.sums = sums + correction
        self.belief.update(toggled)

    @property
    def amplitudes(self) -> Floats:
        """The users' present amplitudes. Under report noise, they are better than the last report."""
        return np.asarray(np.abs(self.sums).mean(axis=1))

    def after_toggles(self) -> Floats:
        """Draws of the amplitudes that each toggle would give, shape (L, draws, K)."""
        untried, signs = self._untried(*self._few, slice(None)), 1 - 2 * self.episode.active[self.antennas]
        sums, links = self.sums[:, : untried.shape[1], None], self.links[:, : untried.shape[1]]
        amplitudes = np.abs(np.abs(sums) + untried)
        amplitudes[..., self.antennas] = np.abs(sums + signs * links)
        return np.asarray(amplitudes.T)


def _direction(sums: Complexes) -> Complexes:
    return np.asarray(np.where(sums == 0, 1, sums / (np.abs(sums) + 1e-300)))
