"""How a file is to be read, and how a run stores that."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pass_gym.files.axes import Names, parse_axes
from pass_gym.files.variables import root_of

VERSION = 4
"""The rules of reading. A `Drops.origin` records them, so that a run resumes on the drops that it began with.

1: text and sheets have no heights, and only a column called `drop` numbers their drops.
2: x and y among named arrays have no units and no other column than the drop. pandas' index means nothing, and
   NaN can name a drop.
3: a unit or scale in the title of a channel's or a matrix's column means nothing, and pandas' index can repeat names.
"""
SURVEY_AXES = ("drops", "antennas")
BESIDE_LINKS = ("positions_m", "format_version")
"""The other variables of a survey."""


@dataclass(frozen=True)
class Request:
    """The arguments of `read_drops`, and the version of the rules."""

    path: Path
    variable: str | None
    encoding: str | None
    axes: Names | None
    over_noise: bool
    version: int = VERSION
    through_air: bool | None = None
    """That of a survey. It is None for drops."""

    def __post_init__(self) -> None:
        for name in ("variable", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise ValueError(f"{name} must be text, got {getattr(self, name)!r}")
        if not isinstance(self.over_noise, bool):
            raise ValueError(f"over_noise must be True or False, got {self.over_noise!r}")

    @classmethod
    def from_origin(cls, origin: Mapping[str, Any], path: Path) -> "Request":
        version = origin.get("reader_version", 2 if "axes" in origin else 1)
        axes = parse_axes(origin["axes"]) if origin.get("axes") else None
        # Version 1 had fewer candidates to choose from, and names its choice only in the source.
        chosen = str(origin.get("source")).partition(", variable ")[2] if version == 1 else ""
        variable = origin.get("variable") or chosen or None
        return cls(
            path,
            variable,
            origin.get("encoding"),
            axes,
            origin.get("over_noise", False),
            version,
            origin.get("through_air"),
        )

    def origin(self) -> dict[str, Any]:
        origin = dict[str, Any](path=str(self.path.resolve()), variable=self.variable, encoding=self.encoding)
        if self.version > 1:
            origin |= {"axes": self.axes and ",".join(self.axes), "over_noise": self.over_noise}
        if self.version > 2:
            origin["reader_version"] = self.version
        if self.through_air is not None:
            origin["through_air"] = self.through_air
        return origin

    @property
    def roots(self) -> set[str] | None:
        """The variables at the top of the file that need opening, or None for all."""
        beside = () if self.through_air is None else BESIDE_LINKS
        return None if self.variable is None else {*map(root_of, self.variable.split(",")), *beside}

    def refuse_variable(self) -> None:
        if (name := self.variable) is not None:
            raise ValueError(f"{self.path} holds no named arrays or sheets, so leave out the variable {name!r}")

    def refuse_axes(self, source: str) -> None:
        if self.axes and (self.through_air is None or self.axes != SURVEY_AXES):
            raise ValueError(f"{source} is a table whose columns have names, so leave out --axes")
