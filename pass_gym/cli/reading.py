"""How the commands read a user's file of drops."""

import dataclasses

from pass_gym.files import read_drops
from pass_gym.system.drops import Drops


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadsFiles:
    """The flags that are arguments of `read_drops`. A docstring here is its help text."""

    variable: str | None = None
    """The array or sheet to read, if the file has several."""
    encoding: str | None = None
    """A text file's encoding, if it is neither Unicode nor Windows-1252."""

    def read(self, path: str) -> Drops:
        return read_drops(path, **{name: getattr(self, name) for name in READING_FIELDS})


READING_FIELDS = tuple(field.name for field in dataclasses.fields(ReadsFiles))
