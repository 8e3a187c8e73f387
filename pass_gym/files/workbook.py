"""Excel workbooks."""

import contextlib
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import openpyxl

from pass_gym import _checks
from pass_gym._text import warn
from pass_gym.files import header, table
from pass_gym.files.number_text import is_complex, is_number
from pass_gym.files.table import Row
from pass_gym.files.text_table import HEADER_WITHIN_ROWS

_MAX_SHEET_ROWS = 1_048_576
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})([0-9]+):[A-Z]+([0-9]+)""")


@contextlib.contextmanager
def opened(path: Path, sheet: str | None) -> Iterator[tuple[str, Callable[[], Iterator[Row]]]]:
    """Yields the chosen sheet's name for messages, and a function that goes through its rows."""
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles, which are not read.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        if sheet is None:
            names = [name for name in sheets if _may_hold_drops(sheets[name])] or list(sheets)[:1]
            if len(names) > 1:
                raise ValueError(f"{path} has several sheets with data: {', '.join(names)}. Choose with --variable")
            sheet = names[0]
        try:
            _checks.choice("sheet", sheet, sheets)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if others := [name for name in sheets if name != sheet]:
            warn(f"{path}: reading the sheet {sheet}, and not {table.listed(others)}")
        yield f"{path}, sheet {sheet}", lambda: _unmerged(sheets[sheet])


def trimmed(rows: Iterator[Row]) -> Iterator[Row]:
    """The rows without the empty cells after their last value, which formatting alone can leave."""
    for line, cells in rows:
        while cells and cells[-1] == "":
            cells.pop()
        yield line, cells


def _unmerged(sheet: Any) -> Iterator[Row]:
    """The rows, with a merged cell's value in each row of data that it spans."""
    merged: dict[int, dict[int, int]] = {}  # By first row and column, the last row.
    spanning: dict[int, tuple[int, Any]] = {}  # By column, the last row and the value.
    with sheet._get_source() as xml:  # openpyxl lists merged cells only when it holds the whole sheet in memory.
        for column, top, bottom in _MERGED.findall(xml.read()):
            merged.setdefault(int(top), {})[openpyxl.utils.column_index_from_string(column.decode()) - 1] = int(bottom)
    for line, cells in _rows(sheet):
        for place, (bottom, value) in spanning.items():
            if line <= bottom and table.nonblank(cells):
                cells += [""] * (place + 1 - len(cells))
                cells[place] = value
        spanning |= {place: (end, cells[place]) for place, end in merged.get(line, {}).items() if place < len(cells)}
        yield line, cells


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers declare a wrong size, which would hide rows.
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _MAX_SHEET_ROWS:
            raise ValueError(f"a sheet has at most {_MAX_SHEET_ROWS:,} rows")
        if values:
            yield line, ["" if value is None else value for value in values]


def _may_hold_drops(sheet: Any) -> bool:
    rows = itertools.islice((cells for _, cells in _rows(sheet) if table.nonblank(cells)), HEADER_WITHIN_ROWS)
    return any(
        header.find_columns(cells) or any(map(is_complex, cells)) or sum(map(is_number, cells)) > 1 for cells in rows
    )
