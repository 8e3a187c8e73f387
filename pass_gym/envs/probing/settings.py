"""The settings of PassProbing-v1."""

import dataclasses

from pass_gym import _checks
from pass_gym.system.config import Config

DEFAULT_CONFIG = Config(tx_power_dbm=-10, rician_k_db=10, phase_error_deg=180)
"""On the paper's exact channel, three amplitudes would give a user's position, and with it every link."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Probing:
    """The settings of PassProbing-v1."""

    max_steps: int = 64
    """Slots in an episode."""
    report_noise_db: float = 0.0
    """Standard deviation of a Gaussian error on each gain that a user reports."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_steps", _checks.whole("max_steps", self.max_steps, 1, 100_000))
        object.__setattr__(self, "report_noise_db", _checks.number("report_noise_db", self.report_noise_db, 0, 100))
