"""An activation's power allocation and what it scores."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from pass_gym._released import init_again


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """An activation with its power allocation. If it is infeasible, nothing is sent and its value is 0."""

    energy_efficiency: float
    """Sum rate over total power, in bit/J, whatever the objective. Under your own, it and the rates stay 0."""
    feasible: bool
    """Whether the budget meets every minimum rate."""
    alpha: NDArray[np.float64]
    """Each user's share of the power budget, shape (K,), in the caller's user order. Under TDMA, in their slot."""
    rates_bps: NDArray[np.float64]
    """Each user's rate, shape (K,), in the caller's user order."""
    sic_order: NDArray[np.int64]
    """User indices from the weakest, decoded first, to the strongest. Ties go by index.

    With several beams, each beam's users are decoded in the order that they have here. TDMA decodes no one else.
    """
    total_power_w: float
    """Static, activation, radio chain and amplifier power together."""
    required_power_w: float
    """The least transmit power that meets every minimum rate; infinite if none would."""
    value: float = None  # type: ignore[assignment]
    """The objective, in the unit of `config.measure`. Left out, it is the energy efficiency."""
    beams: NDArray[np.complex128] = None  # type: ignore[assignment]
    """Each beam's unit-norm weights on the waveguides, shape (M, beams). TDMA has one per user."""
    beam_of: NDArray[np.int64] = None  # type: ignore[assignment]
    """The beam that carries each user, shape (K,)."""

    def __post_init__(self) -> None:
        if self.value is None:
            object.__setattr__(self, "value", self.energy_efficiency)
        if self.beams is None:
            object.__setattr__(self, "beams", np.ones((1, 1), np.complex128))
            object.__setattr__(self, "beam_of", np.zeros(len(self.alpha), np.int64))

    __setstate__ = init_again
