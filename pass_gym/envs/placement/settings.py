"""The settings of PassPlacement-v0."""

import dataclasses

from pass_gym import _checks
from pass_gym.system.config import Config

DEFAULT_CONFIG = Config(n_antennas=4)
MAX_SPEED_M_PER_S = 100.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Placement:
    """The settings of PassPlacement-v0. The paper's antennas do not slide, so every default is assumed."""

    move_energy_j_per_m: float = 0.1
    """Energy that it takes to slide one antenna by a metre."""
    frame_s: float = 60.0
    """Length of a frame, which is one step."""
    relocation_chance: float = 0.25
    """Each user's chance of going to a new random place between two frames."""
    reach_m: float | None = None
    """The farthest that an antenna slides in one frame. None is no limit."""
    align: bool = True
    """Whether each antenna is nudged toward a better phase after a move."""
    max_steps: int = 32
    """Frames in an episode."""
    sort_users: bool = True
    """Whether the observation lists the users nearest to a waveguide first. Turn it off for an objective that tells
    users apart."""
    speed_m_per_s: float | None = None
    """Users walk at this speed, as they do in tracking, and are never relocated. None is no walking."""

    def __post_init__(self) -> None:
        ranges = {"move_energy_j_per_m": (0.0, 1e6), "frame_s": (1e-12, 1e9), "relocation_chance": (0.0, 1.0)}
        if self.reach_m is not None:
            ranges["reach_m"] = (0.0, 1e6)
        if self.speed_m_per_s is not None:
            ranges |= {"speed_m_per_s": (0.0, MAX_SPEED_M_PER_S), "frame_s": (1e-12, 1e6)}
            if self.relocation_chance not in (0, Placement.relocation_chance):
                raise ValueError("users who walk at speed_m_per_s are never relocated, so leave out relocation_chance")
        for name, (low, high) in ranges.items():
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))
        object.__setattr__(self, "max_steps", _checks.whole("max_steps", self.max_steps, 1, 10_000))
        for name in ("align", "sort_users"):
            if not isinstance(getattr(self, name), bool):
                raise ValueError(f"{name} must be True or False, got {getattr(self, name)!r}")

    @property
    def motor_w_per_m(self) -> float:
        """What a metre of sliding adds to its frame's power."""
        return self.move_energy_j_per_m / self.frame_s
