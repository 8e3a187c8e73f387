"""What `benchmark` and `sweep` return: results that can show and save themselves."""

import abc
import os
from pathlib import Path
from typing import TYPE_CHECKING

from pass_gym import _output
from pass_gym.experiments.presentation import markup, saving, tables
from pass_gym.experiments.results.of_benchmark import BenchmarkResults
from pass_gym.experiments.results.of_sweep import SweepResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Tabled(abc.ABC):
    @abc.abstractmethod
    def _table(self) -> tuple[markup.Cells, str]:
        """The cells and the caption."""

    def table(self, width: int | None = None) -> str:
        """The summary as plain text, in several blocks if it is wider than `width` characters."""
        return markup.as_text(*self._table(), width)

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        return markup.as_html(*self._table())


class Report(BenchmarkResults, _Tabled):
    """What `benchmark` returns. `report["matching"]` is that method's Summary."""

    def _table(self) -> tuple[markup.Cells, str]:
        return tables.of_report(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the results, tables and plots into a new folder."""
        with _output.new_folder(folder, "") as path:
            self.write_into(path)

    def write_into(self, folder: Path) -> None:
        saving.write_report(self, folder)


class Sweep(SweepResults, _Tabled):
    """What `sweep` returns. Its arrays have one leading axis for each varied field, in the order given."""

    def _table(self) -> tuple[markup.Cells, str]:
        return tables.of_sweep(self)

    def figure(self, field: str = "value") -> "Figure":
        """A Matplotlib figure of one field of `means`, with a line per method, sized for a journal's column."""
        from pass_gym.experiments.presentation import sweep_figure  # Matplotlib is slow to import.

        return sweep_figure.draw(self, field)

    def save(self, folder: str | os.PathLike[str], field: str = "value") -> None:
        """Write every score, the summary and the figure of `field` into a new folder."""
        with _output.new_folder(folder, "") as path:
            saving.write_sweep(self, path, field)
