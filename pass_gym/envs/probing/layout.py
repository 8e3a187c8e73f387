"""Where each field of PassProbing-v1's observation lies."""

import dataclasses

from pass_gym.envs.activation.layout import MAX_LEVEL, Layout
from pass_gym.envs.core.layout import Part, SizedLayout
from pass_gym.system.compiled import Record

SLOTS_UNIT, ANTENNAS_UNIT = 64, 8
"""Counts are shown in these units, which keep them near 1. They are powers of two, so no count is rounded."""
LARGEST = 1e6
"""The bound of the fields that have no natural one."""


class Offsets(Record):
    """Where each field begins. Kernels call this `at`."""

    amplitude_change: int
    amplitude_then: int
    amplitude_alone: int
    active: int
    tried: int
    just_toggled: int
    in_best: int
    age: int
    distance: int
    value_change: int
    shortfall_change: int
    amplitude: int
    snr: int
    n_active: int
    slots_played: int
    slots_left: int
    value: int
    versus_last: int
    versus_best: int
    shortfall: int
    least_shortfall: int
    feasible: int
    n_waveguides: int


@dataclasses.dataclass(frozen=True)
class ProbingLayout(SizedLayout, Layout):
    """The named parts of PassProbing-v1's observation. `ProbingLayout.of(obs).split(obs)` serves any K and L."""

    offsets_record = Offsets

    def parts(self) -> list[Part]:
        links, antennas, users = (self.n_users, self.n_antennas), (self.n_antennas,), (self.n_users,)
        return [
            ("amplitude_change", links, -LARGEST, LARGEST),
            *((name, links, 0, LARGEST) for name in ("amplitude_then", "amplitude_alone")),
            *((name, antennas, 0, 1) for name in ("active", "tried", "just_toggled", "in_best")),
            *((name, antennas, 0, LARGEST) for name in ("age", "distance")),
            ("value_change", antennas, -1, 1),
            ("shortfall_change", antennas, -2, 2),
            ("amplitude", users, 0, LARGEST),
            ("snr", users, -1, MAX_LEVEL),
            *((name, (1,), 0, LARGEST) for name in ("n_active", "slots_played", "slots_left", "value")),
            *((name, (1,), -1, 1) for name in ("versus_last", "versus_best", "shortfall", "least_shortfall")),
            ("feasible", (1,), 0, 1),
            *self.size_parts(),
        ]
