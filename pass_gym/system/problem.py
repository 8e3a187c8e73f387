"""One drop of users: a channel, on which activations can be scored."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks
from pass_gym.system.allocation import allocate
from pass_gym.system.channel import channel_at, checked_channel
from pass_gym.system.config import Config, as_config
from pass_gym.system.fading import faded
from pass_gym.system.knowledge import EXACT_KNOWLEDGE, Knowledge
from pass_gym.system.result import Result
from pass_gym.system.room import checked_positions, draw_positions


class Problem:
    """A Config and a complex (K, M L) channel: modelled, measured or ray-traced.

    Args:
        config: the system.
        channel: `channel[k, l]` is the linear amplitude gain from the feed point to user k through antenna l.
        positions: where the users stand, as in `from_positions`, if that is known. The channel stays as given.
        knowledge: how far off they may be, if the channel and positions are only estimates.

    >>> problem = Problem.from_positions(Config(n_users=2), [[1.0, 2.0], [-6.5, 0.3]])
    >>> problem.evaluate(np.arange(40) == 7).feasible
    True
    """

    knowledge = EXACT_KNOWLEDGE
    """How far the truth may be from this channel. No answer for an estimate is certified."""
    surveyed = False
    """Whether the channel is a survey's, so that the model says nothing of other places."""

    def __init__(
        self,
        config: Config,
        channel: ArrayLike,
        positions: ArrayLike | None = None,
        knowledge: Knowledge = EXACT_KNOWLEDGE,
    ) -> None:
        _checked(knowledge).check_positions(positions is not None)
        self.knowledge = knowledge
        self._config = as_config(config)
        self._channel = checked_channel(self._config, channel)
        self._positions_m = None if positions is None else checked_positions(self._config, positions)

    @classmethod
    def from_positions(cls, config: Config, positions: ArrayLike, seed: int | np.random.Generator = 0) -> "Problem":
        """The problem whose channel the model gives for these users.

        Args:
            config: the system.
            positions: (K, 2), in metres from the room's centre. A third column is the height above the floor.
            seed: a seed or a NumPy generator, for the fading and phase errors that `config` may ask for.
                A seed is mixed with the positions, so other users meet other fading even under the same one.
        """
        config = as_config(config)
        positions_m = checked_positions(config, positions)
        channel = channel_at(config, positions_m)
        if config.random_fields:
            if not isinstance(seed, np.random.Generator):
                position_bits = (positions_m + 0.0).view(np.uint64).flat
                seed = np.random.default_rng([_checks.whole("seed", seed, 0), *position_bits])
            channel = faded(config, channel, seed)
        problem = cls(config, channel)
        problem._positions_m = positions_m  # They are checked already.
        return problem

    @classmethod
    def random(cls, config: Config, seed: int | np.random.Generator) -> "Problem":
        """The problem for users drawn uniformly over the room's free floor.

        Args:
            config: the system.
            seed: a seed, or a NumPy generator to draw from.
        """
        config, rng = as_config(config), _checks.generator(seed)
        return cls.from_positions(config, draw_positions(config, rng), rng)

    def estimate(self, knowledge: Knowledge, seed: int | np.random.Generator) -> "Problem":
        """This drop as it is known under the errors of `knowledge`, which are drawn from `seed`.

        Under a position error it has the room's channel at the wrong positions, and so nothing of any fading.
        Otherwise it has no positions, since they would give the channel away.
        """
        if not _checked(knowledge):
            return self
        rng, channel, points_m = _checks.generator(seed), self._channel, None
        knowledge.check_positions(self._positions_m is not None)
        errors = knowledge.link_errors(channel.shape, rng)
        if knowledge.position_error_m is not None and self._positions_m is not None:
            points_m = knowledge.displaced(self._config, self._positions_m, rng)
            channel = channel_at(self._config, points_m)
        return Problem(self._config, channel * errors, points_m, knowledge)

    def plausible_channels(self, count: int, seed: int | np.random.Generator = 0) -> NDArray[np.complex128]:
        """Draws of what the true channel may be, given this estimate. The shape is (count, K, M L)."""
        count, config = _checks.whole("count", count, 1), self._config
        # With the seed that drew the error, the first draw would otherwise undo it, and be the truth.
        rng = np.random.default_rng(_checks.generator(seed).integers(2**63))
        if self.knowledge.position_error_m is None or self._positions_m is None:
            # This is the posterior if no amplitude or phase is likelier than another beforehand.
            return self._channel / self.knowledge.link_errors((count, *self._channel.shape), rng)
        points_m = self.knowledge.displaced(config, np.tile(self._positions_m, (count, 1, 1)), rng)
        return faded(config, channel_at(config, points_m), rng)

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


def _checked(knowledge: Knowledge) -> Knowledge:
    if not isinstance(knowledge, Knowledge):
        raise ValueError(f"knowledge must be a pass_gym.Knowledge, got {knowledge!r}")
    return knowledge
