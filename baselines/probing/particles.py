"""A particle filter over the complex links of the antennas that have been tried."""

from typing import Any

import numpy as np

from pass_gym.baselines.probing.belief import Belief
from pass_gym.baselines.probing.episode import Episode
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.fading import complex_normal

N_PARTICLES = 256
# Each particle has a copy for each of these deviations of its random turn.
_TURNS_RAD = (0.0, 0.05, 0.15, 0.6)


class Particles:
    """Amplitudes are each user's own, so each has its own particles. Arrays begin with the axes (K, particles).

    No particle would fit an exact report, so a miss of `tolerance` times the link's size is allowed, and the toggled
    link is then moved until it fits. Amplitudes do not show the phases between waveguides, which decide how beams
    interfere. Those are fitted to the reported score, for all users' particles of one index together.
    """

    def __init__(self, episode: Episode, tolerance: float, draws: int, value_tolerance: float) -> None:
        self.episode, self.belief = episode, Belief(episode)
        self.tolerance, self.value_tolerance = tolerance, value_tolerance
        self._users = np.arange(episode.config.n_users)[:, None]
        self.antennas: list[int] = []
        self.links: Any = np.zeros((len(self._users), N_PARTICLES, 0), np.complex64)
        """The last axis follows `antennas`."""
        self.sums: Complexes = np.repeat(self.belief.heard.T[:, None] + 0j, N_PARTICLES, axis=1)
        """The last axis is the waveguides."""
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
        totals, users = weights.cumsum(axis=1), self._users[: len(weights)]
        flat = np.searchsorted((totals / totals[:, -1:] + users).ravel(), quantiles + users)
        return np.asarray((flat - users * weights.shape[1]).clip(0))

    def _fitting(self, misses: Floats) -> Ints:
        """Systematic resampling of each row, by its misses in standard deviations."""
        quantiles = (self.episode.rng.permutation(N_PARTICLES) + self.episode.rng.random()) / N_PARTICLES
        return self._at(quantiles, np.exp(((misses**2).min(axis=1, keepdims=True) - misses**2) / 2))

    def update(self, toggled: int) -> None:
        """Call this after each toggle."""
        episode, users, guide = self.episode, self._users, self.episode.guides[toggled]
        heard, sign = self.belief.heard_after(toggled)[:, None], 1 if episode.active[toggled] else -1
        allowed, before = self.tolerance * self.belief.amplitudes[:, [toggled]], self.sums[..., guide]
        deviation = np.hypot(allowed, episode.report_error * episode.amplitudes[:, None])
        if toggled in self.antennas:
            sums = before + sign * self.links[..., self.antennas.index(toggled)]
            misses, own = (np.abs(sums) - heard) / deviation, episode.guides[self.antennas] == guide
            chosen = self._fitting(misses)
            turns: Any = 1.0
            if self.sums.shape[2] > 1:
                # Users' phases were fitted together. Those that fit stay, and a copy gets the phase it replaces.
                fits = episode.rng.random(sums.shape) < np.exp(-(misses**2) / 2)
                chosen = np.where(fits, np.arange(N_PARTICLES), chosen)
                turns = _direction(before) / _direction(before[users, chosen])
            self.links[..., own] = self.links[..., own][users, chosen] * np.atleast_3d(turns)
            sums = sums[users, chosen] * turns
        else:
            links = self._untried(*self._many, slice(toggled, toggled + 1))[..., 0]
            misses = (np.abs(self.amplitudes[guide, :, None] + sign * links) - heard) / deviation
            links = links[users, self._fitting(misses)]
            # An amplitude cannot tell a phase from its negative.
            links = np.where(episode.rng.random(links.shape) < 0.5, links, links.conj()) * _direction(before)
            self.links, sums = np.dstack([self.links, links.astype(np.complex64)]), before + sign * links
            self.antennas.append(toggled)
        correction = (heard - np.abs(sums)) * _direction(sums) * (allowed / deviation) ** 2
        self.links[..., self.antennas.index(toggled)] += sign * correction
        self.sums[..., guide] = sums + correction
        self.belief.update(toggled)
        if np.count_nonzero(episode.n_on) > 1:
            self._fit_score()

    def _fit_score(self) -> None:
        """Turn copies of each particle a little between the waveguides, and keep those that give the reported score."""
        episode, (n_users, _, n_guides) = self.episode, self.sums.shape
        sizes_rad = np.repeat(_TURNS_RAD, N_PARTICLES)[:, None]
        turns = np.exp(1j * sizes_rad * episode.rng.standard_normal((n_users, len(sizes_rad), n_guides)))
        turned = np.tile(self.sums, (1, len(_TURNS_RAD), 1)) * turns
        scores = episode.scores_if(turned.transpose(1, 2, 0), episode.n_on)
        misses = (scores - episode.solver_score) / (np.abs(scores) + abs(episode.solver_score) + 1e-300)
        chosen = self._fitting(misses[None] / np.hypot(self.value_tolerance, episode.report_error / 4))[0]
        self.sums = self.sums[:, chosen % N_PARTICLES] * turns[:, chosen]
        self.links = self.links[:, chosen % N_PARTICLES] * turns[:, chosen][..., episode.guides[self.antennas]]

    @property
    def amplitudes(self) -> Floats:
        """The users' present amplitudes, (M, K). Under report noise, they are better than the last report."""
        return np.asarray(np.abs(self.sums).mean(axis=1).T)

    def after_toggles(self) -> tuple[Complexes, Ints]:
        """Draws of the sums that each toggle would give, (M L, draws, M, K), and its antennas on, (M L, M)."""
        episode, untried = self.episode, self._untried(*self._few, slice(None))
        guides, signs = episode.guides, 1 - 2 * episode.active
        now, antennas = self.sums[:, : untried.shape[1]], np.arange(len(guides))
        changes = untried * _direction(now)[..., guides]
        changes[..., self.antennas] = signs[self.antennas] * self.links[:, : untried.shape[1]]
        sums, n_on = np.tile(now.transpose(1, 2, 0), (len(guides), 1, 1, 1)), np.tile(episode.n_on, (len(guides), 1))
        sums[antennas, :, guides] += changes.T
        n_on[antennas, guides] += signs
        return sums, n_on


def _direction(sums: Complexes) -> Complexes:
    return np.asarray(np.where(sums == 0, 1, sums / (np.abs(sums) + 1e-300)))
