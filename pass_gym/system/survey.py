"""Surveys: a row of links for each of many points, as ray tracers and measurements give them."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks
from pass_gym._text import counted, warn
from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.channel import along_waveguides
from pass_gym.system.config import ROOM_FIELDS, Config, as_config
from pass_gym.system.drops import MAX_DROPS, Drops, check_size
from pass_gym.system.fading import faded
from pass_gym.system.problem import Problem
from pass_gym.system.room import outside_room, outside_room_message
from pass_gym.system.seeds import Purpose, rng_for

GUIDE_FIELDS = ("feed_x_m", "refractive_index", "attenuation_db_per_m")
"""The Config fields that change nothing in the air."""
_SURVEYED_FIELDS = ("carrier_hz", "length_m", "width_m", "height_m", "antenna_x_m")


@dataclasses.dataclass(frozen=True, eq=False)
class Surveyed(Drops):
    """Drops whose users are points of a survey."""

    positions_m: Floats | None = None
    through_air: bool = True

    _PER_ROW: ClassVar[tuple[str, ...]] = ("rows", "positions_m")

    @property
    def unused_fields(self) -> tuple[str, ...]:
        return ROOM_FIELDS if self.through_air else (*ROOM_FIELDS, *GUIDE_FIELDS)

    def extra_bytes(self) -> bytes:
        return super().extra_bytes() + (b"through the air" if self.through_air else b"from the feed")

    def configure(
        self, config: Config | Mapping[str, Any] | None, given: Mapping[str, Any], same_size: bool = False
    ) -> Config:
        config = super().configure(config, given, same_size)
        changed = {name for name in _SURVEYED_FIELDS if getattr(config, name) != getattr(Config, name)} - self._warned
        if changed:
            self._warned.update(changed)
            warn(f"{', '.join(sorted(changed))} cannot change the links of {self.source}, and must be the survey's own")
        if self.positions_m is not None and "room" not in self._warned:
            self._warned.add("room")
            if (outside := outside_room(config, self.positions_m)).any():
                where = outside_room_message(config, self.positions_m[outside.argmax()])
                warn(f"{self.source}: {where}. Drops with such a point keep their links, and have no positions")
        return config

    def links_from_feed(self, config: Config, rows: slice | Ints = slice(None)) -> Complexes:
        """The links of these points, or of all, with the waveguide's loss and phase, and before any fading."""
        links = super().links_from_feed(config, rows)
        return links * along_waveguides(config) if self.through_air else links

    def problem(self, index: int, config: Config, seed: int | np.random.Generator = 0) -> Problem:
        """One drop's Problem. `seed` draws its fading and phase errors, and a Survey's other users."""
        rng = seed if isinstance(seed, np.random.Generator) else rng_for(Purpose.FADING, seed, index)
        rows = self._rows_of(index, config.n_users, rng)
        sizes = {"n_users": len(rows), **self._channel_sizes(config.n_waveguides)}
        if any(getattr(config, name) != size for name, size in sizes.items()):
            config = config.replace(**sizes)
        positions_m = None if self.positions_m is None else self.positions_m[rows]
        if positions_m is not None and outside_room(config, positions_m).any():
            positions_m = None
        problem = Problem(config, faded(config, self.links_from_feed(config, rows), rng), positions_m)
        problem.surveyed = True
        return problem

    def _rows_of(self, index: int, n_users: int, rng: np.random.Generator) -> Ints:
        return np.arange(self.span(index).start, self.span(index).stop)

    def among(self, keys: NDArray[np.uint64]) -> NDArray[np.bool_]:
        """Whether each drop has a point with one of these keys."""
        points = self.of_users(np.arange(len(self.rows)))
        return np.logical_or.reduceat(np.isin(points.keys(), keys), self.starts[:-1])


class Survey(Surveyed):
    """Links measured or traced at many points. Give it as `drops=` or `suite=`: a drop is K different points.

    The points are split once, as a `Drops` is. Environments and training take the training part, and benchmarks the
    test part, unless you name another. Points that no antenna reaches are left out, and counted.

    Args:
        links: Complex amplitude gains, shape (points, M L).
        positions_m: Shape (points, 2), or (points, 3) with heights. They never change a link.
        through_air: Whether the links run from the antennas, so that the Config's waveguide adds its loss and phase.
            Otherwise they run from the feed.
        source: What messages and tables call the survey.
    """

    n_unreached = 0
    """The points that were left out, since all their links are zero."""
    part: str | None = None
    """The part that `split` has chosen, if any."""

    def __init__(
        self, links: ArrayLike, positions_m: ArrayLike | None = None, through_air: bool = True, source: str = "survey"
    ) -> None:
        rows = _checks.numeric_array(f"{source}: links", links, "iufc")
        if rows.ndim != 2 or rows.dtype.kind != "c":
            raise ValueError(f"{source}: links must be complex, (points, antennas), got {rows.dtype} {rows.shape}")
        check_size(source, (len(rows), 1, rows.shape[1]), f"Its shape {rows.shape} is read as points,antennas")
        if not isinstance(through_air, bool):
            raise ValueError(f"through_air must be True or False, got {through_air!r}")
        reached = np.flatnonzero(rows.any(axis=1))
        if not len(reached):
            raise ValueError(f"{source}: every link is zero")
        if positions_m is not None:
            positions_m = _checks.numeric_array(f"{source}: positions_m", positions_m).astype(np.float64)
            if positions_m.shape not in ((len(rows), 2), (len(rows), 3)):
                raise ValueError(
                    f"{source}: positions_m must have shape ({len(rows)}, 2 or 3), got {positions_m.shape}"
                )
            positions_m = positions_m[reached]
        kept, starts = rows[reached].astype(np.complex128), np.arange(len(reached) + 1)
        super().__init__(kept, starts, reached, source, positions_m=positions_m, through_air=through_air)
        self.n_unreached = len(rows) - len(reached)
        if self.n_unreached:
            warn(f"{source}: leaving out {counted(self.n_unreached, 'point')} that no antenna reaches")

    def summary(self) -> str:
        """Such as "a survey, 500 points and 40 antennas, through the air"."""
        sizes = f"{counted(len(self), 'point')} and {counted(self.rows.shape[1], 'antenna')}"
        return f"a survey, {sizes}, {'through the air' if self.through_air else 'from the feed'}"

    def _user_counts(self, config: Config | Mapping[str, Any] | None, given: Mapping[str, Any]) -> list[int]:
        n_users = _checks.whole("n_users", given.get("n_users", as_config(config).n_users), 1)
        self._check_enough(n_users)
        return [n_users]

    def _check_enough(self, n_users: int) -> None:
        if len(self) < n_users:
            name = self.source if self.part in (None, "all") else f"the {self.part} part of {self.source}"
            raise ValueError(
                f"{name} has {counted(len(self), 'point')}, too few for "
                f"{n_users} users. Validation and test get a tenth each, so a survey needs {10 * n_users} points"
            )

    def _rows_of(self, index: int, n_users: int, rng: np.random.Generator) -> Ints:
        """The point at `index`, and others at random."""
        self._check_enough(n_users)
        others = 1 + rng.choice(len(self) - 1, n_users - 1, replace=False)
        return np.append(index, (self.span(index).start + others) % len(self))

    def split(self, part: str) -> Self:
        """The `train` (80%), `validation` (10%) or `test` (10%) part of the points, or `all`. A part has no parts."""
        if self.part in (None, "all"):
            return super().split(part).with_fields(part=part)
        if part not in (self.part, "all"):
            raise ValueError(
                f"this is the {self.part} part of {self.source}, which has no {part} part. "
                f'Give the whole survey, or split="{self.part}"'
            )
        return self

    def drops_at(self, rows: Ints) -> Surveyed:
        """The drops of these (drops, K) points."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        drops = Surveyed(**fields).of_users(rows.ravel(), np.arange(len(rows) + 1) * rows.shape[1])
        return drops.with_fields(drawn_from=self.drawn_from or self)

    def test_drops(self, n_users: int, count: int) -> Surveyed:
        """Drops for a benchmark, of the test part unless this is a part already. They are the same every time."""
        part, rng = self if self.part else self.split("test"), rng_for(Purpose.TEST, 2)
        part._check_enough(n_users)
        count = _checks.whole("the number of drops", count, 1, MAX_DROPS)
        drops = part.drops_at(np.array([rng.choice(len(part), n_users, replace=False) for _ in range(count)]))
        links = "" if self.through_air else ", from the feed"
        return drops.with_fields(source=f"{self.source} ({part.part} points{links})")
