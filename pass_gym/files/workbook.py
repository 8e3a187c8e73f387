"""Excel workbooks."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pass_gym import _checks
from pass_gym.files import header, table
from pass_gym.files.numerals import is_number
from pass_gym.files.table import HEADER_WITHIN_ROWS, Row
from pass_gym.system.drops import Drops

_MAX_SHEET_ROWS = 1_048_576


def read(path: Path, sheet: str | None) -> Drops:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles, which are not read.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        if sheet is None:
            candidates = [name for name in sheets if _may_hold_positions(sheets[name])] or list(sheets)[:1]
            if len(candidates) > 1:
                raise ValueError(
                    f"{path} has several sheets with data: {', '.join(candidates)}. Choose with --variable"
                )
            sheet = candidates[0]
        try:
            _checks.choice("sheet", sheet, sheets)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return table.to_drops(f"{path}, sheet {sheet}", _rows(sheets[sheet]), ragged=True)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers declare a wrong size, which would hide rows.
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _MAX_SHEET_ROWS:
            raise ValueError(f"a sheet has at most {_MAX_SHEET_ROWS:,} rows")
        if values:
            yield line, ["" if value is None else value for value in values]


def _may_hold_positions(sheet: Any) -> bool:
    rows = itertools.islice((cells for _, cells in _rows(sheet) if table.filled(cells)), HEADER_WITHIN_ROWS)
    return any(header.find_columns(cells) or sum(map(is_number, cells)) > 1 for cells in rows)
