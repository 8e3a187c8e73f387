"""How the commands read a user's file of drops."""

import contextlib
import dataclasses
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import tyro

from pass_gym.experiments import user_code
from pass_gym.experiments.suites import SURVEYS
from pass_gym.files.axes import parse_axes
from pass_gym.files.reading import read_again, read_drops, read_survey
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import Drops
from pass_gym.system.survey import Survey


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadsFiles:
    """The flags that are arguments of `read_drops`. A docstring here is its help text."""

    variable: str | None = None
    """The array or sheet to read, if the file has several: H, data.H, or H_re,H_im for two parts. The default is the
    only one that could be meant."""
    encoding: str | None = None
    """A text file's encoding. The default is Unicode, or else Windows-1252."""
    axes: str | None = None
    """The array's axes in their order, as in antennas,users,drops or users,drops,xy. Others are waveguides, and parts
    for real and imaginary parts. The default is drops, users, and then antennas or xy."""
    over_noise: bool = False
    """The file's channel is divided by the noise amplitude."""

    def read(self, path: str) -> Drops:
        return read_drops(path, **self._given())

    def read_or_import(self, name: str) -> Drops | DropFunction:
        """A file's drops, or those called `module:name`."""
        if not user_code.is_name(name):
            return self.read(name)
        if flags := list(self._given()):
            raise ValueError(f"--{flags[0].replace('_', '-')} says how to read a file, and {name} is none")
        with contextlib.redirect_stdout(sys.stderr):  # Users' code may print, and standard output is for the results.
            return user_code.find_drops(name)

    def refuse_reading(self, file_flag: str) -> None:
        """For when no file is read. `file_flag` is the flag that would give one."""
        if flags := [name.replace("_", "-") for name in self._given()]:
            raise ValueError(f"--{flags[0]} says how to read a file of drops, so give one with {file_flag}")

    def read_again(self, origin: Mapping[str, Any] | None, path: str | None) -> Drops | DropFunction | None:
        """A run's drops, read as its record's `origin` says; from `path` if the file has moved."""
        if not origin or "path" not in origin:
            if path is None:
                self.refuse_reading("--drops")
            return None if path is None else self.read_or_import(path)
        given = self._given() | ({"axes": ",".join(parse_axes(self.axes))} if self.axes is not None else {})
        changed = [name for name, value in given.items() if value != origin.get(name)]
        # A copy of the file may be laid out otherwise, and the run checks that its drops are the same.
        if changed and (path is None or "over_noise" in changed):
            raise ValueError(
                f"the run read its file with {changed[0]} = {origin.get(changed[0])}, and --resume cannot change it"
            )
        return read_again({**origin, **given}, path)

    def _given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in READING_FIELDS if getattr(self, name) not in (None, False)}


READING_FIELDS = tuple(field.name for field in dataclasses.fields(ReadsFiles))


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadsSurveys(ReadsFiles):
    survey: Annotated[str | None, tyro.conf.arg(metavar="FILE")] = None
    """Links at many points, as a matrix of points by antennas, or traced for the survey that comes with the package. A
    drop is K of its points. 80% of the points train, 10% validate and 10% test. The default is no survey."""
    through_air: bool = True
    """The survey's links run from the antennas, so the waveguide's loss and phase are added. If not, from the feed."""

    def read_survey(self, other: str | None, other_flag: str) -> Survey | None:
        """The survey, if there is one. `other` is the value of the flag that it replaces."""
        if self.survey is None:
            if not self.through_air:
                raise ValueError("--no-through-air says how to read a survey, so give one with --survey")
            return None
        if other is not None:
            raise ValueError(f"give --survey or {other_flag}, not both")
        survey = read_survey(self.survey_path(), **self._given(), through_air=self.through_air)
        return survey if self.survey_path() == self.survey else survey.with_fields(source=self.survey)

    def survey_path(self) -> str:
        shipped = {path.stem: str(path) for path in SURVEYS.glob("*.npz")}
        return shipped.get(str(self.survey), str(self.survey))
