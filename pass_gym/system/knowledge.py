"""Imperfect channel state information (CSI), for users who stand still."""

import dataclasses

import numpy as np

from pass_gym import _checks
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.config import Config
from pass_gym.system.fading import complex_normal
from pass_gym.system.room import nearest_places


@dataclasses.dataclass(frozen=True, kw_only=True)
class Knowledge:
    """How well the channel is known to whoever chooses the antennas. It is false if the channel is known exactly."""

    estimate_noise_db: float | None = None
    """Power of the estimation error over that of the link. None is exact."""
    position_error_m: float | None = None
    """Only the users' positions are known, with this standard deviation in x and in y. None is a known channel."""

    def __post_init__(self) -> None:
        for name, low, high in [("estimate_noise_db", -300, 100), ("position_error_m", 0, 1e6)]:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))

    def __bool__(self) -> bool:
        return self.estimate_noise_db is not None or self.position_error_m is not None

    def check_positions(self, known: bool, source: str = "this drop") -> None:
        if self.position_error_m is not None and not known:
            raise ValueError(
                f"position_error_m needs the users' positions, and {source} holds only a channel. Use estimate_noise_db"
            )

    def link_errors(self, shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
        """Each estimate over its link."""
        if self.estimate_noise_db is None:
            return np.ones(shape, np.complex128)
        return np.asarray(1 + complex_normal(rng, shape) * 10 ** (self.estimate_noise_db / 20))

    def displaced(self, config: Config, points_m: Floats, rng: np.random.Generator) -> Floats:
        """Positions of shape (..., 2 or 3), off by the error. Users are known to be on the room's free floor."""
        moved_m = np.array(points_m)
        if self.position_error_m:
            moved_m[..., :2] = rng.normal(moved_m[..., :2], self.position_error_m)
            moved_m = nearest_places(config, moved_m)
        return moved_m


EXACT_KNOWLEDGE = Knowledge()
KNOWLEDGE_FIELDS = tuple(field.name for field in dataclasses.fields(Knowledge))
