"""The settings of PassTracking-v0."""

import dataclasses

from pass_gym import _checks

MAX_DELAY_SLOTS = 128


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tracking:
    """The settings of PassTracking-v0. The paper has no moving users, so every default is assumed."""

    speed_m_per_s: float = 1.0
    """Walking speed."""
    turn_rad_per_sqrt_s: float = 1.0
    """Standard deviation of a user's change of direction over one second."""
    slot_s: float = 1e-3
    """Length of a slot, which is one step."""
    switch_energy_j: float = 1e-5
    """Energy that one toggle takes."""
    max_steps: int = 200
    """Slots in an episode."""
    blockage: bool = False
    """Whether links lose their line of sight at times."""
    blockage_time_s: float = 0.1
    """Mean time until a link's blockage is drawn anew."""
    estimate_noise_db: float | None = None
    """Power of the estimation error over that of the link. None is exact."""
    estimate_delay_slots: int = 0
    """Age of the channel estimate."""

    def __post_init__(self) -> None:
        ranges = {
            "speed_m_per_s": (0.0, 1e4),
            "turn_rad_per_sqrt_s": (0.0, 1e6),
            "slot_s": (1e-12, 1e6),
            "switch_energy_j": (0.0, 1e6),
            "blockage_time_s": (1e-12, 1e12),
        } | ({} if self.estimate_noise_db is None else {"estimate_noise_db": (-300.0, 100.0)})
        for name, (low, high) in ranges.items():
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), low, high))
        for name, low, high in [("max_steps", 1, 1_000_000), ("estimate_delay_slots", 0, MAX_DELAY_SLOTS)]:
            object.__setattr__(self, name, _checks.whole(name, getattr(self, name), low, high))
        if not isinstance(self.blockage, bool):
            raise ValueError(f"blockage must be True or False, got {self.blockage!r}")

    @property
    def switch_power_w(self) -> float:
        """What a toggle adds to its slot's power."""
        return self.switch_energy_j / self.slot_s
