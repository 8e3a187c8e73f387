"""A fixed collection of drops, and its split into training and evaluation parts."""

import dataclasses
import hashlib
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks
from pass_gym.system.channel import outside_room, outside_room_message
from pass_gym.system.config import MAX_ANTENNAS, MAX_USERS, Config, as_config
from pass_gym.system.problem import Problem

MAX_DROPS = 1_000_000
SPLITS = ("train", "validation", "test", "all")


@dataclasses.dataclass(frozen=True, eq=False)
class Drops:
    """Many drops, as positions or as channels. Build one with `from_array` or `pass_gym.read_drops`.

    Each user of each drop is one row, so drops may differ in their number of users.
    """

    rows: NDArray[Any]
    """Real (x, y) in metres, or one complex channel coefficient per antenna."""
    starts: NDArray[np.int64]
    """Drop i has the rows from starts[i] up to starts[i + 1]."""
    labels: NDArray[Any]
    """What the source calls each drop."""
    source: str = "drops"
    names: NDArray[Any] | None = None
    min_rates_bps: NDArray[np.float64] | None = None
    lines: NDArray[np.int64] | None = None
    """Each row's line in its file, for messages."""
    origin: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The arguments of `read_drops` that read them again."""

    @classmethod
    def from_array(cls, array: ArrayLike, source: str = "drops") -> "Drops":
        """Take real (drops, K, 2) positions or complex (drops, K, L) channels; one drop may omit that axis."""
        values = _checks.numeric_array(source, array, "iufc")
        is_channel = values.dtype.kind == "c"
        if values.ndim not in (2, 3) or not (is_channel or values.shape[-1] == 2):
            raise ValueError(
                f"{source} must be real positions of shape (drops, K, 2) or complex channels of shape "
                f"(drops, K, L), got {values.dtype} of shape {values.shape}"
            )
        n_drops, n_users, n_columns = check_size(source, values.shape)
        rows = values.astype(np.complex128 if is_channel else np.float64, order="C").reshape(-1, n_columns)
        return cls(rows, np.arange(n_drops + 1) * n_users, np.arange(n_drops), source)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_positions(self) -> bool:
        return self.rows.dtype.kind != "c"

    def span(self, index: int) -> slice:
        """The rows of one drop."""
        index = _checks.whole("drop index", index, 0, len(self) - 1)
        return slice(self.starts[index], self.starts[index + 1])

    def user_names(self, index: int) -> list[str]:
        """One drop's names. A user without one gets their number in the drop, from 0."""
        span = self.span(index)
        names = [""] * (span.stop - span.start) if self.names is None else self.names[span]
        return [name or str(user) for user, name in enumerate(names)]

    def configure(
        self, config: Config | Mapping[str, Any] | None, given: Mapping[str, Any], same_size: bool = False
    ) -> Config:
        """Return `config` with the fields in `given` and the drops' K and L, if the drops fit it."""
        counts = np.unique(np.diff(self.starts)).tolist()
        if len(counts) > 1 and (same_size or "n_users" in given):
            raise ValueError(
                f"{self.source}: every drop must have the same number of users here, "
                f"but they have from {counts[0]} to {counts[-1]}"
            )
        sizes = {"n_users": counts[-1]} | ({} if self.has_positions else {"n_antennas": self.rows.shape[1]})
        for name, size in sizes.items():
            if given.get(name, size) != size:
                raise ValueError(f"{self.source} has {name} = {size}, but {name} is set to {given[name]}")
        if "min_rate_bps" in given and self.min_rates_bps is not None:
            logging.getLogger("pass_gym").warning("The file has minimum rates, which replace min_rate_bps")
        config = as_config(config, **{**given, **sizes})
        if self.has_positions and (outside := outside_room(config, self.rows)).any():
            row = int(outside.argmax())
            drop = self.labels[np.searchsorted(self.starts, row, "right") - 1]
            where = f"drop {drop}" if self.lines is None else f"line {self.lines[row]}"
            raise ValueError(f"{self.source}, {where}: {outside_room_message(config, self.rows[row])}")
        return config

    def problem(self, index: int, config: Config) -> Problem:
        """One drop's Problem. The drop's own size and minimum rates replace those of `config`."""
        rows = self.rows[self.span(index)]
        changes: dict[str, Any] = {} if len(rows) == config.n_users else {"n_users": len(rows)}
        if self.min_rates_bps is not None:
            changes["min_rate_bps"] = self.min_rates_bps[self.span(index)]
        if not self.has_positions and rows.shape[1] != config.n_antennas:
            changes["n_antennas"] = rows.shape[1]
        config = config.replace(**changes) if changes else config
        return Problem.from_positions(config, rows) if self.has_positions else Problem(config, rows)

    def take(self, indices: ArrayLike) -> "Drops":
        """The drops at these indices."""
        chosen = np.asarray(indices, dtype=np.int64)
        counts = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate([[0], counts.cumsum()])
        rows = np.arange(starts[-1]) + np.repeat(self.starts[chosen] - starts[:-1], counts)
        per_row = {name: getattr(self, name) for name in ("rows", "names", "min_rates_bps", "lines")}
        kept = {name: None if values is None else values[rows] for name, values in per_row.items()}
        return dataclasses.replace(self, starts=starts, labels=self.labels[chosen], **kept)  # type: ignore[arg-type]

    def keys(self) -> NDArray[np.uint64]:
        """A hash of each drop's positions or channel, whatever the order of its users."""
        digests = (
            hashlib.blake2b(b"".join(sorted(row.tobytes() for row in self.rows[start:end] + 0.0)), digest_size=8)
            for start, end in zip(self.starts[:-1], self.starts[1:], strict=True)
        )
        return np.frombuffer(b"".join(digest.digest() for digest in digests), dtype="<u8")

    def split(self, part: str) -> "Drops":
        """The `train` (80%), `validation` (10%) or `test` (10%) part, or `all`.

        The parts follow from the drops' contents, so neither reordering nor repeating drops mixes them.
        """
        if _checks.choice("split", part, SPLITS) == "all":
            return self
        distinct, rank = np.unique(self.keys(), return_inverse=True)
        if len(distinct) < 3:
            raise ValueError(
                f"{self.source} has {len(distinct)} different drops, and keeping training, validation and test "
                "drops apart takes at least 3. An environment uses them all with split='all'"
            )
        tenth = max(1, len(distinct) // 10)
        parts = np.minimum(rank // tenth, 2)
        return self.take(np.flatnonzero(parts == ("test", "validation", "train").index(part)))


def check_size(source: str, shape: Sequence[int]) -> tuple[int, int, int]:
    """Check a (K, L) or (drops, K, L) shape against the limits, and return it with three axes."""
    n_drops, n_users, n_columns = (1, *shape)[-3:]
    try:
        _checks.whole("the number of drops", n_drops, 1, MAX_DROPS)
        _checks.whole("the number of users", n_users, 1, MAX_USERS)
        _checks.whole("the number of antennas", n_columns, 1, MAX_ANTENNAS)
    except ValueError as error:
        raise ValueError(f"{source} has shape {tuple(shape)}, read as (drops, users, antennas): {error}") from None
    return n_drops, n_users, n_columns
