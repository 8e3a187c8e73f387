"""A fixed collection of drops, and its split into training and evaluation parts."""

import copy
import dataclasses
import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks
from pass_gym._text import counted, warn
from pass_gym.system.channel import channel_at
from pass_gym.system.config import FADING_FIELDS, MAX_ANTENNAS, MAX_USERS, ROOM_FIELDS, Config, as_config
from pass_gym.system.plausibility import warn_of_channel
from pass_gym.system.problem import Problem
from pass_gym.system.room import outside_room, outside_room_message

MAX_DROPS = 1_000_000
ROOM = "room"
EARLIER_SPLIT = "-0.3"
"""After a part's name, this gives the part that releases up to 0.3 made, from every bit of a drop."""
SPLITS = ("train", "validation", "test", "all", "train-0.3", "validation-0.3", "test-0.3")
CHANNEL_FIELDS = (
    "length_m",
    "width_m",
    "height_m",
    "feed_x_m",
    "antenna_x_m",
    "refractive_index",
    "attenuation_db_per_m",
    "carrier_hz",
    *FADING_FIELDS,
    *ROOM_FIELDS,
)
"""The Config fields that only go into modelling a channel, and so do nothing to one that is given."""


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
    """The warnings given so far. Splits share this set, so that not every environment repeats them."""
    places: NDArray[np.int64] | None = None
    """Each drop's index among those that it was taken from, which picks its seed in a suite."""
    drawn_from: "Drops | str | None" = dataclasses.field(default=None, repr=False)
    """The drops that these are a part of, or ROOM if they are uniform over it. Rules take their prior from there."""

    _PER_ROW: ClassVar[tuple[str, ...]] = ("rows", "names", "min_rates_bps", "lines", "heights_m")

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

    @property
    def unused_fields(self) -> tuple[str, ...]:
        """The Config fields that do nothing to these drops."""
        return () if self.has_positions else CHANNEL_FIELDS

    def summary(self) -> str:
        """Such as "a channel, 5 drops of 3 users and 8 antennas"."""
        counts = np.diff(self.starts)
        users = counted(counts.max(), "user")
        users = f"{counts.min()} to {users}" if counts.min() < counts.max() else users
        sizes = f"{counted(len(self), 'drop')} of {users}"
        if self.has_positions:
            return f"positions, {sizes}" if self.heights_m is None else f"positions with heights, {sizes}"
        scale = " over the noise amplitude" if self.over_noise else ""
        antennas = counted(self.rows.shape[1] // (self.n_waveguides or 1), "antenna")
        guides = f" on each of {counted(self.n_waveguides, 'waveguide')}" if self.n_waveguides else ""
        return f"a channel{scale}, {sizes} and {antennas}{guides}"

    def extra_bytes(self) -> bytes:
        """What a hash must cover besides rows, starts and rates. Empty for plain drops, whose stored hashes hold."""
        heights = b"" if self.heights_m is None else self.heights_m.tobytes()
        return heights + b"over noise" if self.over_noise else heights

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
        counts = self._user_counts(config, given)
        if len(counts) > 1 and (same_size or "n_users" in given):
            raise ValueError(
                f"{self.source}: every drop must have the same number of users here, "
                f"but they have from {counts[0]} to {counts[-1]}"
            )
        sizes = {"n_users": counts[-1]}
        if not self.has_positions:
            n_waveguides = given.get("n_waveguides", as_config(config).n_waveguides)
            sizes |= self._channel_sizes(_checks.whole("n_waveguides", n_waveguides, 1))
        for name, size in sizes.items():
            if given.get(name, size) != size:
                raise ValueError(f"{self.source} has {name} = {size}, but {name} is set to {given[name]}")
        if "min_rate_bps" in given and self.min_rates_bps is not None:
            warn("The file has minimum rates, which replace min_rate_bps")
        config = as_config(config, **{**given, **sizes})
        if self.has_positions:
            self._check_in_room(config)
        else:
            self._warn_about_channel(config, given, counts)
        return config

    def _user_counts(self, config: Config | Mapping[str, Any] | None, given: Mapping[str, Any]) -> list[int]:
        return list(np.unique(np.diff(self.starts)).tolist())

    def _check_in_room(self, config: Config) -> None:
        if (outside := outside_room(config, points_m := self._points_m(slice(None)))).any():
            row = int(outside.argmax())
            drop = self.labels[np.searchsorted(self.starts, row, "right") - 1]
            where = f"drop {drop}" if self.lines is None else f"line {self.lines[row]}"
            raise ValueError(f"{self.source}, {where}: {outside_room_message(config, points_m[row])}")

    def _warn_about_channel(self, config: Config, given: Mapping[str, Any], user_counts: list[int]) -> None:
        # A Config's other fields always have some value, but fading and rooms are there only if they were asked for.
        asked = {*given, *{*config.random_fields, *config.room_fields} - self._warned}
        self._warned.update(config.random_fields, config.room_fields)
        if unused := [name for name in self.unused_fields if name in asked]:
            warn(f"{self.source} holds the channel itself, which {', '.join(unused)} cannot change")
        axes_guessed = "path" in self.origin and not self.origin.get("axes") and len(self) > 1
        if axes_guessed and user_counts == [config.n_waveguides] != [1] and "guides" not in self._warned:
            self._warned.add("guides")
            warn(f"{self.source} has as many users as waveguides. If that axis is the waveguides, name it in --axes")
        if "channel" not in self._warned and warn_of_channel(self.source, self.rows, config, self.over_noise):
            self._warned.add("channel")

    def _channel_sizes(self, n_waveguides: int) -> dict[str, int]:
        """M and L for this channel's columns, with `n_waveguides` unless the file has its own."""
        n_waveguides, n_columns = self.n_waveguides or n_waveguides, self.rows.shape[1]
        if n_columns % n_waveguides:
            raise ValueError(
                f"{self.source} has {n_columns} antennas in all, which {n_waveguides} waveguides cannot share equally. "
                "A channel has M L columns, waveguide after waveguide, or an axis that --axes calls waveguides"
            )
        return {"n_waveguides": n_waveguides, "n_antennas": n_columns // n_waveguides}

    def _points_m(self, span: slice | NDArray[np.int64]) -> NDArray[np.float64]:
        return self.rows[span] if self.heights_m is None else np.column_stack([self.rows[span], self.heights_m[span]])

    def links_from_feed(self, config: Config, rows: slice | NDArray[np.int64] = slice(None)) -> NDArray[np.complex128]:
        """The channel of these rows, or of all, before any fading."""
        if self.has_positions:
            return channel_at(config, self._points_m(rows))
        return self.rows[rows] * math.sqrt(config.noise_power_w) if self.over_noise else self.rows[rows]

    def problem(self, index: int, config: Config, seed: int | np.random.Generator = 0) -> Problem:
        """One drop's Problem.

        Args:
            index: the drop's place, from 0.
            config: the system. The drop's own size and minimum rates replace those in it.
            seed: as in `Problem.from_positions`.
        """
        rows = self.rows[self.span(index)]
        changes: dict[str, Any] = {} if len(rows) == config.n_users else {"n_users": len(rows)}
        if self.min_rates_bps is not None:
            changes["min_rate_bps"] = self.min_rates_bps[self.span(index)]
        if not self.has_positions:
            sizes = self._channel_sizes(config.n_waveguides)
            changes |= {name: size for name, size in sizes.items() if size != getattr(config, name)}
        config = config.replace(**changes) if changes else config
        if self.has_positions:
            return Problem.from_positions(config, self._points_m(self.span(index)), seed)
        return Problem(config, self.links_from_feed(config, self.span(index)))

    def take(self, indices: ArrayLike) -> Self:
        """The drops at these indices."""
        chosen = np.asarray(indices, dtype=np.int64)
        counts = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate([[0], counts.cumsum()])
        rows = np.arange(starts[-1]) + np.repeat(self.starts[chosen] - starts[:-1], counts)
        places = (np.arange(len(self)) if self.places is None else self.places)[chosen]
        distinct = len(np.unique(places)) == len(places)  # Copies get seeds of their own.
        known = {"labels": self.labels[chosen], "places": places if distinct else None}
        return self.of_users(rows, starts).with_fields(**known, drawn_from=self.drawn_from or self)

    def of_users(self, rows: NDArray[np.int64], starts: NDArray[np.int64] | None = None) -> Self:
        """These rows in drops that begin at `starts`, or else each in a drop of its own."""
        starts = np.arange(len(rows) + 1) if starts is None else starts
        kept = {name: getattr(self, name)[rows] for name in self._PER_ROW if getattr(self, name) is not None}
        return self.with_fields(starts=starts, labels=np.arange(len(starts) - 1), places=None, **kept)

    def with_fields(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, which a Survey's constructor does not fit."""
        drops = copy.copy(self)
        vars(drops).update(changes)
        return drops

    def keys(self, exact: bool = False) -> NDArray[np.uint64]:
        """A hash of each drop's (x, y) or channel, whatever the order of its users and their heights.

        Unless it is to be `exact`, it is of the numbers in single precision, and so survives saving them again.
        """
        with np.errstate(over="ignore"):
            rounded = self.rows if exact else self.rows.astype(np.float32 if self.has_positions else np.complex64)
        rows = rounded.astype(self.rows.dtype) + 0.0  # The sum makes -0.0 the same as 0.0.
        digests = (
            hashlib.blake2b(b"".join(sorted(row.tobytes() for row in rows[start:end])), digest_size=8)
            for start, end in zip(self.starts[:-1], self.starts[1:], strict=True)
        )
        return np.frombuffer(b"".join(digest.digest() for digest in digests), dtype="<u8")

    def among(self, keys: NDArray[np.uint64]) -> NDArray[np.bool_]:
        """Whether each drop has one of these keys, such as an agent's `trained_on`."""
        return np.asarray(np.isin(self.keys(), keys) | np.isin(self.keys(exact=True), keys))

    def test_split_for(self, trained_on: NDArray[np.uint64]) -> str:
        """The name of the test part for an agent. One that knows these drops by exact keys had the earlier split."""
        earlier = len(trained_on) and np.isin(np.setdiff1d(self.keys(exact=True), self.keys()), trained_on).any()
        return "test" + EARLIER_SPLIT if earlier else "test"

    def split(self, part: str) -> Self:
        """The `train` (80%), `validation` (10%) or `test` (10%) part, or `all`.

        The parts follow from the drops' `keys`, so neither reordering, repeating nor saving drops again mixes them.
        `test-0.3` and its like are the parts of releases up to 0.3, for what was trained with those.
        """
        if _checks.choice("split", part, SPLITS) == "all":
            return self
        earlier = part.endswith(EARLIER_SPLIT)
        distinct, rank = np.unique(self.keys(exact=earlier), return_inverse=True)
        if len(distinct) < 3:
            raise ValueError(
                f"{self.source} has {len(distinct)} different drops, and keeping training, validation and test "
                "drops apart takes at least 3. An environment uses them all with split='all'"
            )
        parts = np.minimum(rank // max(1, len(distinct) // 10), 2)
        wanted = ("test", "validation", "train").index(part.removesuffix(EARLIER_SPLIT))
        drops = self.take(np.flatnonzero(parts == wanted))
        return drops.with_fields(places=None) if earlier else drops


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
