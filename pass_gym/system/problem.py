"""One drop of users: a channel, on which activations can be scored."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks
from pass_gym.system.allocation import allocate
from pass_gym.system.channel import channel_at, checked_channel, checked_positions, draw_positions
from pass_gym.system.config import Config, as_config
from pass_gym.system.result import Result

__all__ = ["Problem", "Result"]  # Pickles of version 0.1 look for Result here.


class Problem:
    """A Config and a complex (K, M L) channel: modelled, measured or ray-traced.

    Args:
        config: the system.
        channel: `channel[k, l]` is the linear amplitude gain from the feed point to user k through antenna l.
        positions: where the users stand, as in `from_positions`, if that is known. The channel stays as given.

    >>> problem = Problem.from_positions(Config(n_users=2), [[1.0, 2.0], [-6.5, 0.3]])
    >>> problem.evaluate(np.arange(40) == 7).feasible
    True
    """

    def __init__(self, config: Config, channel: ArrayLike, positions: ArrayLike | None = None) -> None:
        self._config = as_config(config)
        self._channel = checked_channel(self._config, channel)
        self._positions_m = None if positions is None else checked_positions(self._config, positions)

    @classmethod
    def from_positions(cls, config: Config, positions: ArrayLike) -> "Problem":
        """The problem whose channel the model gives for these users.

        Args:
            config: the system.
            positions: (K, 2), in metres from the room's centre. A third column is the height above the floor.
        """
        config = as_config(config)
        positions_m = checked_positions(config, positions)
        problem = cls(config, channel_at(config, positions_m))
        problem._positions_m = positions_m  # They are checked already.
        return problem

    @classmethod
    def random(cls, config: Config, seed: int | np.random.Generator) -> "Problem":
        """The problem for users drawn uniformly over the room.

        Args:
            config: the system.
            seed: a seed, or a NumPy generator to draw from.
        """
        config = as_config(config)
        return cls.from_positions(config, draw_positions(config, _checks.generator(seed)))

    @property
    def config(self) -> Config:
        return self._config

    @property
    def channel(self) -> NDArray[np.complex128]:
        """A copy of the channel, shape (K, M L)."""
        return self._channel.copy()

    @property
    def positions_m(self) -> NDArray[np.float64] | None:
        """A copy of the users' positions, shape (K, 2), or None if only the channel is known."""
        return None if self._positions_m is None else self._positions_m[:, :2].copy()

    @property
    def heights_m(self) -> NDArray[np.float64] | None:
        """Each user's height above the floor, shape (K,), or None if only the channel is known."""
        return None if self._positions_m is None else self._positions_m[:, 2:].sum(axis=1)

    @property
    def points_m(self) -> NDArray[np.float64] | None:
        """A copy of the positions as they were given: (K, 2), or (K, 3) with heights."""
        return None if self._positions_m is None else self._positions_m.copy()

    def evaluate(self, mask: ArrayLike) -> Result:
        """Allocate power for the antennas that are on in the (M L,) boolean `mask`, and return the Result."""
        active = _checks.mask("mask", mask, self._config.total_antennas)
        return allocate(self._config, self._channel, active)
