"""A Bayesian belief over each user's position, from amplitudes alone."""

from typing import NamedTuple

import numpy as np

from pass_gym.baselines.probing.episode import Episode
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.channel import channel_at, unit_amplitude
from pass_gym.system.config import Config, cached_by_config
from pass_gym.system.prior import SAMPLED_USERS
from pass_gym.system.room import draw_positions
from pass_gym.system.seeds import Purpose, rng_for

_CELLS_ALONG, _CELLS_ACROSS, _LEVELS = 32, 10, 24
_COSINES = np.cos(np.pi * (np.arange(10) + 0.5) / 10)
# The cells and levels are coarse, so even a channel without fading is taken to scatter this share of its power.
_LEAST_SCATTER = 0.02
# Reflections and the edges of shadows make a link differ from that of a point nearby.
_SCATTER_OF_SAMPLES = 0.15


class Cells(NamedTuple):
    """The places where a user may be: a grid over the empty room, or else a sample."""

    amplitudes: Floats
    """(cells, L): each link's root mean square amplitude."""
    levels: Floats
    level_of: Ints
    """(L, cells): the nearest of a few `levels`, at which likelihoods are worked out."""
    scatter: float
    """The share of a link's power that is scattered."""


@cached_by_config
def cells_of(config: Config) -> Cells:
    if config.room_fields:
        points_m = draw_positions(config, rng_for(Purpose.TUNING, index=1), SAMPLED_USERS)
        return _cells(config, channel_at(config, points_m), _SCATTER_OF_SAMPLES)
    counts = _CELLS_ALONG, _CELLS_ACROSS * min(config.n_waveguides, 2)
    along, across = ((np.arange(count) + 0.5) / count - 0.5 for count in counts)
    across = across[across > 0] if config.n_waveguides == 1 else across  # One waveguide cannot tell its sides apart.
    points_m = np.stack(np.meshgrid(along * config.length_m, across * config.width_m), axis=-1).reshape(-1, 2)
    return _cells(config, channel_at(config, points_m), _LEAST_SCATTER)


def _cells(config: Config, links: Complexes, least_scatter: float) -> Cells:
    amplitudes = (np.abs(links) / unit_amplitude(config)).clip(1e-3)
    levels = np.geomspace(amplitudes.min(), amplitudes.max(), _LEVELS)
    scatter = 0 if config.rician_k_db is None else 1 / (1 + 10 ** (config.rician_k_db / 10))
    level_of = np.searchsorted(np.sqrt(levels[1:] * levels[:-1]), amplitudes.T)
    return Cells(amplitudes, levels, level_of, max(scatter, least_scatter))


def _rice(amplitude: Floats, centre: Floats, variance: Floats) -> Floats:
    """Rice's density without its factor `amplitude`, which is the same for every cell, and 0 for a blocked link."""
    from scipy.special import i0e  # At the top, it would slow every `import pass_gym` by a sixth.

    bell = np.exp(-((amplitude - centre) ** 2) / (2 * variance))
    return np.asarray(bell * i0e(amplitude * centre / variance) / variance)


class Belief:
    """Each antenna counts once: with its amplitude alone if that is known, and otherwise with its first change."""

    def __init__(self, episode: Episode) -> None:
        self.episode, config = episode, episode.config
        if episode.sample is None:
            self.cells = cells_of(config)
        else:
            self.cells = _cells(config, episode.sample.links_from_feed(config), _SCATTER_OF_SAMPLES)
        self.heard = np.tile(episode.amplitudes / np.sqrt(config.n_waveguides), (config.n_waveguides, 1))
        """(M, K): each user's amplitude from each waveguide."""
        self._alone = set[int]()
        self._evidence: dict[int, Floats] = {}
        self._log_chances = np.zeros((config.n_users, len(self.cells.amplitudes)))
        self._normalise()

    def heard_after(self, toggled: int) -> Floats:
        """The newest amplitudes from this antenna's waveguide. Waveguides' powers add, and only this one changed."""
        episode, guide = self.episode, self.episode.guides[toggled]
        if not episode.n_on[guide]:
            return np.zeros(episode.config.n_users)
        others = np.delete(self.heard, guide, axis=0)
        return np.asarray(np.sqrt((episode.amplitudes**2 - (others**2).sum(axis=0)).clip(0)))

    def update(self, toggled: int) -> None:
        """Call this after each toggle."""
        episode, guide = self.episode, self.episode.guides[toggled]
        before, after = self.heard[guide].copy(), self.heard_after(toggled)
        self.heard[guide], on = after, np.flatnonzero(episode.active & (episode.guides == guide)).tolist()
        if len(on) == 1 and on[0] not in self._alone:
            self._alone.add(on[0])
            self._count(on[0], 0 * after, after)
        elif toggled not in self._evidence:
            self._count(toggled, *((before, after) if toggled in on else (after, before)))

    def _count(self, antenna: int, without: Floats, with_it: Floats) -> None:
        """The link is Rician, and its phase against the others' sum is uniform."""
        cells, without, with_it = self.cells, without[:, None, None], with_it[:, None, None]
        levels = cells.levels[:, None]
        direct = levels * np.sqrt(1 - cells.scatter)
        centres = np.sqrt(without**2 + direct**2 + 2 * without * direct * _COSINES)
        variance = cells.scatter * levels**2 / 2 + self.episode.report_error**2 * (without**2 + with_it**2)
        evidence = np.log(_rice(with_it, centres, variance).mean(axis=-1) + 1e-6)[:, cells.level_of[antenna]]
        self._log_chances += evidence - self._evidence.get(antenna, 0)
        self._evidence[antenna] = evidence
        self._normalise()

    def _normalise(self) -> None:
        weights = np.exp(self._log_chances - self._log_chances.max(axis=1, keepdims=True))
        self.chances = weights / weights.sum(axis=1, keepdims=True)
        """(K, cells)."""
        self.amplitudes = self.chances @ self.cells.amplitudes
        """(K, L): each link's expected size."""
