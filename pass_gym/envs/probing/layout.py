"""Where each field of PassProbing-v0's observation lies."""

import dataclasses
import functools
from typing import Any

from pass_gym.envs.activation.layout import ALTERED, MAX_LEVEL, Layout, stated_sizes
from pass_gym.envs.core.layout import Part
from pass_gym.system.compiled import Record
from pass_gym.system.config import MAX_ANTENNAS, MAX_USERS, MAX_WAVEGUIDES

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
class ProbingLayout(Layout):
    """The named parts of PassProbing-v0's observation. `ProbingLayout.of(obs).split(obs)` serves any K and L."""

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
            ("n_waveguides", (1,), 0, self.n_waveguides / MAX_WAVEGUIDES),
            ("n_users", (1,), 0, self.n_users / MAX_USERS),
            ("n_antennas", (1,), 0, self.n_antennas / MAX_ANTENNAS),
        ]

    def split(self, obs: Any) -> dict[str, Any]:
        if obs.shape[-1] != self.size:
            raise ValueError(
                f"this layout is for {self.size} entries, and obs has {obs.shape[-1]}. "
                "For a raw observation of any sizes, use ProbingLayout.of(obs)"
            )
        return super().split(obs)

    @staticmethod
    def of(obs: Any) -> "ProbingLayout":
        n_guides, n_users, n_antennas = sizes = stated_sizes(obs)
        if all(size >= 1 and size % 1 == 0 for size in sizes):
            layout = _layout(int(n_users), int(n_antennas), False, int(n_guides))
            if layout.size == obs.shape[-1]:
                return layout
        raise ValueError(f"for PassProbing-v0, {ALTERED}")


_layout = functools.lru_cache(maxsize=256)(ProbingLayout)
