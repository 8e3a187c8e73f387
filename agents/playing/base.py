"""What describes a network."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Architecture:
    """What it takes to rebuild a network and act with it."""

    policy: str
    width: int
    depth: int
    tracking: bool
    n_users: int
    n_antennas: int
    """Only the MLP is tied to these two sizes."""
    masked: bool = False
    """Whether actions that leave all antennas off are ruled out."""
    temperature: float = 1.0
    """Logits are divided by this when sampling."""
