"""Where each field of PassActivation-v0's observation lies."""

import dataclasses
import functools
import itertools
from typing import Any, ClassVar, Self

import numpy as np

from pass_gym.envs.core.layout import ALTERED, BaseLayout, Part, SizedLayout, stated_sizes
from pass_gym.system.arrays import Observations, Records
from pass_gym.system.compiled import Record
from pass_gym.system.config import Config

# 300 dB either way, and a rate of 1,023 times the bandwidth: beyond any real system.
MAX_LEVEL, MAX_RATE_LEVEL = 3.0, 10.0


class Offsets(Record):
    """Where each field begins, or -1 if the layout lacks it. Kernels call this `at`."""

    channel_re: int
    channel_im: int
    active: int
    peak_snr: int
    min_rate: int
    snr: int
    shortfall: int
    feasible: int
    static_power: int
    activation_power: int
    chain_power: int
    phase_step: int
    switch_power: int
    delay: int
    progress: int


@dataclasses.dataclass(frozen=True)
class Layout(BaseLayout):
    """The named parts of a flat observation. The environments' docstrings say what each holds.

    >>> Layout(n_users=2, n_antennas=5).fields["active"].where
    slice(20, 25, None)
    """

    n_users: int
    n_antennas: int
    """On all waveguides together."""
    tracking: bool = False
    """Whether it has the four fields that PassTracking-v0 adds."""
    n_waveguides: int = 1
    size_fields = ("n_users", "n_antennas")
    offsets_record: ClassVar[type[Record]] = Offsets

    @classmethod
    def for_config(cls, config: Config, tracking: bool = False) -> Self:
        return cls(config.n_users, config.total_antennas, tracking, config.n_waveguides)

    def parts(self) -> list[Part]:
        grid, users = (self.n_users, self.n_antennas), (self.n_users,)
        parts: list[Part] = [
            ("channel_re", grid, -1, 1),
            ("channel_im", grid, -1, 1),
            ("active", (self.n_antennas,), 0, 1),
            ("peak_snr", users, -MAX_LEVEL, MAX_LEVEL),
            ("min_rate", users, 0, MAX_RATE_LEVEL),
            ("snr", users, -1, MAX_LEVEL),
            ("shortfall", (1,), -1, 1),
            ("feasible", (1,), 0, 1),
            ("static_power", (1,), -MAX_LEVEL, MAX_LEVEL),
            ("activation_power", (1,), -MAX_LEVEL, MAX_LEVEL),
        ]
        if self.tracking:
            parts += [
                ("phase_step", grid, -1, 1),
                ("switch_power", (1,), -MAX_LEVEL, MAX_LEVEL),
                ("delay", (1,), 0, 1),
                ("progress", (1,), 0, 1),
            ]
        guides, *sizes = SizedLayout.size_parts(self)
        if self.n_waveguides > 1:
            parts += [("chain_power", (1,), -MAX_LEVEL, MAX_LEVEL), guides]
        return parts + sizes

    @functools.cached_property
    def offsets(self) -> Records:
        """An array of one Offsets, which a kernel receives faster than the record itself."""
        starts = {name: field.where.start for name, field in self.fields.items()}
        dtype = self.offsets_record.dtype
        return np.array([tuple(starts.get(name, -1) for name in dtype.names or ())], dtype)

    def allowed(self, obs: Any, join: Any = np.concatenate) -> Any:
        """Every action except those that leave all antennas off, shape (episodes, L + 1)."""
        active = obs[:, self.fields["active"].where] > 0
        n_on = active.sum(1)[:, None]
        return join([~active | (n_on > 1), n_on > 0], 1)

    def checked(self, obs: Any) -> Observations:
        """One unaltered observation of any sizes or a batch, as a float32 batch."""
        return checked_observations(obs, type(self))[0]

    @staticmethod
    def of(obs: Any) -> "Layout":
        """The layout of an unaltered observation, or batch of them, which its last entries give."""
        return _layout(*stated_sizes(obs), obs.shape[-1])


@functools.lru_cache(maxsize=256)
def _layout(n_guides: float, n_users: float, n_antennas: float, size: int) -> Layout:
    if n_users >= 1 and n_antennas >= 1 and n_users % 1 == 0 and n_antennas % 1 == 0:
        # With one waveguide, another field lies where their number would. The size tells which it is.
        several = [int(n_guides)] if n_guides > 1 and n_guides % 1 == 0 and n_antennas % n_guides == 0 else []
        for tracking, guides in itertools.product((False, True), [1, *several]):
            layout = Layout(int(n_users), int(n_antennas), tracking, guides)
            if layout.size == size:
                return layout
    raise ValueError(ALTERED)


def checked_observations(obs: Any, kind: type[Layout] = Layout) -> tuple[Observations, Layout]:
    """One observation or a batch, as a finite float32 batch, with its layout."""
    if isinstance(obs, dict | tuple):
        raise ValueError(f"obs must be an array, got a {type(obs).__name__}: {ALTERED}")
    batch = np.asarray(obs, dtype=np.float32)
    layout = kind.of(batch)
    if not np.isfinite(batch).all():
        raise ValueError("obs must be finite")
    return batch.reshape(-1, layout.size), layout
