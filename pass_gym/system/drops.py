"""A fixed collection of drops, and its split into training and evaluation parts."""

import dataclasses
import hashlib
import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks, _text
from pass_gym.system.channel import outside_room, outside_room_message
from pass_gym.system.config import MAX_ANTENNAS, MAX_USERS, Config, as_config
from pass_gym.system.problem import Problem

MAX_DROPS = 1_000_000
SPLITS = ("train", "validation", "test", "all")
CHANNEL_FIELDS = (
    "length_m",
    "width_m",
    "height_m",
    "feed_x_m",
    "antenna_x_m",
    "refractive_index",
    "attenuation_db_per_m",
    "carrier_hz",
)
"""The Config fields that only go into modelling a channel, and so do nothing to one that is given."""
_HUDDLE_M = 1e-3
_FAINTEST_OVER_NOISE = 1e-2  # A watt through such a link arrives 40 dB below the noise.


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
    heights_m: NDArray[np.float64] | None = None
    """Each row's height above the floor, or None if every user is on it."""
    over_noise: bool = False
    """Whether the channel's rows are divided by the noise amplitude. `problem` multiplies it back in."""
    n_waveguides: int | None = None
    """How many waveguides share a channel's columns, if the file says so. Otherwise the Config does."""
    _warned: set[str] = dataclasses.field(default_factory=set, repr=False)
    """Parts share this with the whole, so that a doubt is raised once and not by every environment."""

    def __post_init__(self) -> None:
        if self.over_noise and self.has_positions:
            raise ValueError(f"{self.source} is read as positions, and --over-noise is for channels")

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_warned": set()} | state)  # Older pickles lack it.

    @classmethod
    def from_array(cls, array: ArrayLike, source: str = "drops", *, over_noise: bool = False) -> "Drops":
        """Wrap an array. One drop may omit the first axis.

        Args:
            array: Complex (drops, K, L) channels, or real (drops, K, 2) positions in metres. A third coordinate is
                the height above the floor.
            source: What messages and tables call these drops.
            over_noise: Whether the channels are divided by the noise amplitude.
        """
        values = _checks.numeric_array(source, array, "iufc")
        is_channel = values.dtype.kind == "c"
        if values.ndim not in (2, 3) or not (is_channel or values.shape[-1] in (2, 3)):
            raise ValueError(
                f"{source} must be real positions of shape (drops, K, 2 or 3) or complex channels of shape "
                f"(drops, K, L), got {values.dtype} of shape {values.shape}"
            )
        n_drops, n_users, n_columns = check_size(source, values.shape)
        starts = np.arange(n_drops + 1) * n_users
        return cls.of_rows(values.reshape(-1, n_columns), starts, np.arange(n_drops), source, over_noise=over_noise)

    @classmethod
    def of_rows(cls, rows: NDArray[Any], *fields: Any, **named: Any) -> "Drops":
        """As the constructor, but `rows` are copied, and a third coordinate becomes `heights_m`."""
        if rows.dtype.kind == "c":
            return cls(rows.astype(np.complex128, order="C"), *fields, **named)
        heights_m = rows[:, 2].astype(np.float64) if rows[:, 2:].any() else None
        return cls(rows[:, :2].astype(np.float64, order="C"), *fields, heights_m=heights_m, **named)  # type: ignore[misc]

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_positions(self) -> bool:
        return self.rows.dtype.kind != "c"

    def summary(self) -> str:
        """Such as "a channel, 5 drops of 3 users and 8 antennas"."""
        counts = np.diff(self.starts)
        users = f"{counts.min()} to " * int(counts.min() < counts.max()) + _counted(counts.max(), "user")
        sizes = f"{_counted(len(self), 'drop')} of {users}"
        if self.has_positions:
            return f"positions{' with heights' * (self.heights_m is not None)}, {sizes}"
        scale = " over the noise amplitude" * self.over_noise
        antennas = _counted(self.rows.shape[1] // (self.n_waveguides or 1), "antenna")
        guides = f" on each of {_counted(self.n_waveguides, 'waveguide')}" if self.n_waveguides else ""
        return f"a channel{scale}, {sizes} and {antennas}{guides}"

    def extra_bytes(self) -> bytes:
        """What a hash must cover besides rows, starts and rates. It is empty for plain drops, so theirs stay."""
        return (b"" if self.heights_m is None else self.heights_m.tobytes()) + b"over noise" * self.over_noise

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
        """Return `config` with the fields in `given` and the drops' sizes, if the drops fit it.

        Args:
            config: the system, or None for the defaults.
            given: Config fields that the user set, which must agree with the drops.
            same_size: whether to refuse drops that differ in their number of users.
        """
        counts = np.unique(np.diff(self.starts)).tolist()
        if len(counts) > 1 and (same_size or "n_users" in given):
            raise ValueError(
                f"{self.source}: every drop must have the same number of users here, "
                f"but they have from {counts[0]} to {counts[-1]}"
            )
        sizes = {"n_users": counts[-1]}
        if not self.has_positions:
            stored = as_config(config).n_waveguides
            sizes |= self._guides(_checks.whole("n_waveguides", given.get("n_waveguides", stored), 1))
        for name, size in sizes.items():
            if given.get(name, size) != size:
                raise ValueError(f"{self.source} has {name} = {size}, but {name} is set to {given[name]}")
        if "min_rate_bps" in given and self.min_rates_bps is not None:
            warn("The file has minimum rates, which replace min_rate_bps")
        config = as_config(config, **{**given, **sizes})
        if not self.has_positions:
            if idle := [name for name in CHANNEL_FIELDS if name in given]:
                warn(f"{self.source} holds the channel itself, which {', '.join(idle)} cannot change")
            guessed = "path" in self.origin and not self.origin.get("axes") and len(self) > 1
            if guessed and counts == [config.n_waveguides] != [1] and "guides" not in self._warned:
                self._warned.add("guides")
                warn(
                    f"{self.source} has as many users as waveguides. If that axis is the waveguides, name it in --axes"
                )
            if "channel" not in self._warned and _warn_of_channel(self.source, self.rows, config, self.over_noise):
                self._warned.add("channel")
        elif (outside := outside_room(config, places_m := self._places_m(slice(None)))).any():
            row = int(outside.argmax())
            drop = self.labels[np.searchsorted(self.starts, row, "right") - 1]
            where = f"drop {drop}" if self.lines is None else f"line {self.lines[row]}"
            raise ValueError(f"{self.source}, {where}: {outside_room_message(config, places_m[row])}")
        return config

    def _guides(self, n_waveguides: int) -> dict[str, int]:
        """M and L for this channel's columns, with `n_waveguides` unless the file has its own."""
        n_waveguides, n_columns = self.n_waveguides or n_waveguides, self.rows.shape[1]
        if n_columns % n_waveguides:
            raise ValueError(
                f"{self.source} has {n_columns} antennas in all, which {n_waveguides} waveguides cannot share equally. "
                "A channel has M L columns, waveguide after waveguide, or an axis that --axes calls waveguides"
            )
        return {"n_waveguides": n_waveguides, "n_antennas": n_columns // n_waveguides}

    def _places_m(self, span: slice) -> NDArray[np.float64]:
        return self.rows[span] if self.heights_m is None else np.column_stack([self.rows[span], self.heights_m[span]])

    def problem(self, index: int, config: Config) -> Problem:
        """One drop's Problem.

        Args:
            index: the drop's place, from 0.
            config: the system. The drop's own size and minimum rates replace those in it.
        """
        rows = self.rows[self.span(index)]
        changes: dict[str, Any] = {} if len(rows) == config.n_users else {"n_users": len(rows)}
        if self.min_rates_bps is not None:
            changes["min_rate_bps"] = self.min_rates_bps[self.span(index)]
        if not self.has_positions:
            sizes = self._guides(config.n_waveguides)
            changes |= {name: size for name, size in sizes.items() if size != getattr(config, name)}
        config = config.replace(**changes) if changes else config
        if self.has_positions:
            return Problem.from_positions(config, self._places_m(self.span(index)))
        return Problem(config, rows * math.sqrt(config.noise_power_w) if self.over_noise else rows)

    def take(self, indices: ArrayLike) -> "Drops":
        """The drops at these indices."""
        chosen = np.asarray(indices, dtype=np.int64)
        counts = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate([[0], counts.cumsum()])
        rows = np.arange(starts[-1]) + np.repeat(self.starts[chosen] - starts[:-1], counts)
        per_row = {name: getattr(self, name) for name in ("rows", "names", "min_rates_bps", "lines", "heights_m")}
        kept = {name: None if values is None else values[rows] for name, values in per_row.items()}
        return dataclasses.replace(self, starts=starts, labels=self.labels[chosen], **kept)  # type: ignore[arg-type]

    def keys(self) -> NDArray[np.uint64]:
        """A hash of each drop's (x, y) or channel, whatever the order of its users and their heights."""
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


def check_size(source: str, shape: Sequence[int], remark: str = "") -> tuple[int, int, int]:
    """Check a (K, L) or (drops, K, L) shape against the limits, and return it with three axes."""
    n_drops, n_users, n_columns = (1, *shape)[-3:]
    try:
        _checks.whole("the number of drops", n_drops, 1, MAX_DROPS)
        _checks.whole("the number of users", n_users, 1, MAX_USERS)
        _checks.whole("the number of antennas", n_columns, 1, MAX_ANTENNAS)
    except ValueError as error:
        remark = remark or f"Its shape {tuple(shape)} is read as drops,users,antennas"
        raise ValueError(f"{source}: {error}. {remark}") from None
    return n_drops, n_users, n_columns


def warn(message: str) -> None:
    """Tell the user something about their data: on standard error, unless they have set up logging."""
    logging.getLogger("pass_gym").warning("%s", _text.printable(message))


def warn_if_implausible(source: str, drop: NDArray[Any], config: Config) -> None:
    """Warn if one drop's complex (K, L) channel or real (K, 2 or 3) positions are unlikely to be what they seem."""
    if drop.dtype.kind == "c":
        _warn_of_channel(source, drop, config, False)
    else:
        warn_if_huddled(source, drop)


def warn_if_huddled(source: str, positions_m: NDArray[np.float64]) -> None:
    """Warn if all these (n, 2 or 3) positions lie within a millimetre of one point."""
    tiny = 0 < np.abs(positions_m).max() <= _HUDDLE_M
    if tiny:
        cause = (
            "If the numbers are a channel's real and imaginary parts, name that axis, as in --axes antennas,parts or "
            "--axes users,antennas,parts"
        )
    elif len(positions_m) > 1 and np.abs(positions_m - positions_m.mean(axis=0)).max() <= _HUDDLE_M:
        cause = "They may be in another unit than metres, or the wrong variable or axes: see --variable and --axes"
    else:
        return
    warn(f"Warning: {source}: every user stands within a millimetre of {'the origin' if tiny else 'one spot'}. {cause}")


def _warn_of_channel(source: str, rows: NDArray[np.complex128], config: Config, over_noise: bool) -> bool:
    """Warn if no passive link has such a gain, and return whether it did."""
    stored, noise = float(np.abs(rows).max(initial=0)), math.sqrt(config.noise_power_w)
    largest = stored * noise if over_noise else stored
    if over_noise and 0 < stored < _FAINTEST_OVER_NOISE:
        warn(f"Warning: {source}: the amplitudes are at most {stored:.3g} of the noise's. Leave out --over-noise?")
        return True
    if largest < 1 - 1e-6:  # The margin catches phases of amplitude 1, also in single precision.
        return False
    if over_noise or stored * noise >= 1:
        cause = "It may be divided by the noise power, or be no channel. --over-noise undoes only the noise amplitude"
    else:
        cause = (
            f"If it was divided by the noise amplitude ({noise:.3g} here), add --over-noise, or over_noise=True in "
            "Python. Otherwise it may lack the path loss, or be another variable"
        )
    warn(f"Warning: {source}: the channel's amplitude reaches {largest:.3g}, and a passive link's is below 1. {cause}")
    return True


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * int(count != 1)}"
