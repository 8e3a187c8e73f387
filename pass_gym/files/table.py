"""From the rows of a text file or sheet to drops."""

import array
import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pass_gym.files import header, limits
from pass_gym.files.header import Column
from pass_gym.files.numerals import Numerals, is_number
from pass_gym.system.config import MAX_RATE_BPS, MAX_USERS
from pass_gym.system.drops import MAX_DROPS, Drops, warn

Row = tuple[int, list[Any]]
"""A line number and its cells."""

HEADER_WITHIN_ROWS = 100
_SMALL_UNIT = re.compile(r"(?:\bin |[(\[]|units?\W{1,3})(cm|mm|centimet|millimet)(?![\s-]?wave)", re.I)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.I)
_IMAGINARY_TITLE = re.compile(r"(\w+_)?(im|imag|imaginary)(_?\d+)?", re.I)
_SPREADSHEET_ERRORS = ("#N/A", "#REF", "#DIV", "#VALUE", "#NUM", "#NAME")
_LOWEST_PLAIN_RATE_BPS = 1000
_IMPLAUSIBLE_M, _IMPLAUSIBLE_BPS = 100, 1e9
_ASK_FOR_HEADER = (
    "Add a header that names the columns: x and y, and optionally z, name, min_rate (Mbit/s) and drop. "
    "For a matrix of numbers, name its axes instead: --axes xy,users, users,xy or antennas,parts"
)


def is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith(("#", "%")) and not cell.startswith(_SPREADSHEET_ERRORS)


def filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != "" and not (isinstance(cell, str) and cell.isspace())]


def numbers_columns(where: str, cells: list[Any], sure: bool) -> bool:
    """Whether this first row is the 0, 1, ... that pandas writes above unnamed columns. It could be data too, so
    unless the caller is `sure` or it leaves room for pandas' index, it only gets a warning."""
    texts = [str(cell) for cell in filled(cells)]
    if len(texts) < 2 or texts != [str(column) for column in range(len(texts))]:
        return False
    if not sure and cells[0] != "":
        warn(f"{where} is read as data. If it only numbers the columns, as pandas does, save with header=False")
    return sure or cells[0] == ""


def refuse_axes(source: str, axes: object) -> None:
    if axes:
        raise ValueError(f"{source} is a table whose columns have names, so leave out --axes")


def from_records(source: str, records: list[dict[str, Any]]) -> Drops:
    """Read a table that comes as one dict per user."""
    titles = list(dict.fromkeys(title for record in records for title in record))
    limits.check_count(f"{source} has", len(titles), limits.MAX_COLUMNS, "different keys")
    if not (found := header.find_columns(titles)):
        raise ValueError(f"{source} has no users")
    cells = (["" if record.get(title) is None else record[title] for title in titles] for record in records)
    try:
        drops = _collect(source, enumerate(cells, 1), _checked_columns(source, (1, titles), found, False))
    except ValueError as error:
        raise ValueError(str(error).replace(f"{source}, line ", f"{source}, record ", 1)) from None
    return dataclasses.replace(drops, lines=None)


def to_drops(source: str, rows: Iterable[Row], ragged: bool = False, first_rules: bool = False) -> tuple[Drops, str]:
    """Read a table, and remark on how its columns were read.

    With `ragged`, as in a sheet, a row's length says nothing about lost separators. With `first_rules`, heights are
    ignored, and so is a drop column by any other name.
    """
    remaining = (row for row in rows if filled(row[1]))
    first = list(itertools.islice(remaining, HEADER_WITHIN_ROWS))
    columns, width, start = _find_layout(source, first, first_rules)
    if all(not columns[role].unit for role in "xy"):
        for line, cells in first[:start]:
            if _SMALL_UNIT.search(" ".join(map(str, cells))):
                raise ValueError(f"{source}, line {line}: this mentions a unit. Put it in the header, as in 'x (cm)'")
    data = _data_rows(source, itertools.chain(first[start:], remaining), columns, None if ragged else width)
    titles = ", ".join(column.title for column in sorted(columns.values()))
    headed = any(header.find_columns(cells) for _, cells in first[:start])
    remark = f"Its columns are {titles}" if headed else f"Each row is read as {titles}; --axes names another order"
    return _collect(source, data, columns), remark


def _find_layout(source: str, rows: list[Row], first_rules: bool) -> tuple[dict[str, Column], int, int]:
    """The columns, the number of cells in a row, and the index of the first row of data."""
    headers = [(index, found) for index, (_, cells) in enumerate(rows) if (found := header.find_columns(cells))]
    for index, found in headers:
        # A comment may describe the columns just above the real header.
        if not (is_comment(rows[index][1][0]) and any(later == index + 1 for later, _ in headers)):
            for line, cells in rows[:index]:
                if len(filled(cells)) > 1 and all(map(is_number, filled(cells))):
                    raise ValueError(f"{source}, line {line}: numbers stand above the header on line {rows[index][0]}")
            return _checked_columns(source, rows[index], found, first_rules), len(rows[index][1]), index + 1
    for index, (line, cells) in enumerate(rows):
        values = filled(cells)
        if is_comment(values[0]) and not re.match(r"#\d+$", values[0]):
            continue
        if len(values) == 1 and not re.match(r"\s*[+-]?[.,]?\d+(?![\s\w-]*[^\W\d])", str(values[0])):
            continue
        numeric = [place for place, cell in enumerate(cells) if is_number(cell)]
        words = [
            place for place, cell in enumerate(cells) if re.search(r"[^\W\d]|#", str(cell)) and place not in numeric
        ]
        if len(numeric) == 2 and numeric[1] == numeric[0] + 1 and len(words) == len(values) - 2 <= 1:
            names = {"name": Column(words[0], "name")} if words else {}
            indexed = cells[0] == "" and any(filled(later[:1]) for _, later in rows[index + 1 : index + 2])
            if (indexed or cells[0] != "") and not first_rules:
                index += numbers_columns(f"{source}, line {line}", cells, False)
            return {"x": Column(numeric[0], "x"), "y": Column(numeric[1], "y"), **names}, len(cells), index
        if len(values) > 2 and any(_IMAGINARY_TITLE.fullmatch(str(cell).strip()) for cell in values):
            raise ValueError(
                f"{source}, line {line}: a channel with columns of real and imaginary parts is not read. Arrange it "
                "as a complex (drops, K, L) array, and save that as .npy or .mat"
            )
        shown = ", ".join(repr(str(cell)[:20] + "..." * (len(str(cell)) > 20)) for cell in values[:6])
        raise ValueError(
            f"{source}, line {line}: this is neither a header with x and y nor just two numbers: {shown}. "
            + _ASK_FOR_HEADER
        )
    raise ValueError(f"{source} holds no positions. {_ASK_FOR_HEADER}")


def _checked_columns(source: str, row: Row, found: dict[str, list[Column]], first_rules: bool) -> dict[str, Column]:
    line, cells = row
    if first_rules:
        kept = {role: each for role, each in found.items() if role != "drop" or header.is_called_drop(each[0])}
        found = {role: each for role, each in kept.items() if role != "z"}
    columns = {role: candidates[0] for role, candidates in found.items()}
    try:
        for role, candidates in found.items():
            if len(candidates) > 1 and role != "name":
                raise ValueError(
                    f"both {candidates[0].title!r} and {candidates[1].title!r} could be the {role} column. "
                    f"Call only the right one {role!r}"
                )
        x = columns["x"]
        for other in (columns[role] for role in "yz" if role in columns):
            if header.units_per_metre(x) != header.units_per_metre(other) and not (x.unit and other.unit):
                raise ValueError(f"only one of {x.title!r} and {other.title!r} has a unit. Give both theirs")
        if "rate" in columns:
            header.bps_per_unit(columns["rate"])
    except ValueError as error:
        raise ValueError(f"{source}, line {line}: {error}") from None
    used = {column.place for column in columns.values()}
    if ignored := filled([cell for index, cell in enumerate(cells) if index not in used]):
        warn(f"{source}: ignoring the columns {', '.join(str(cell)[:30] for cell in ignored[:12])}")
    return columns


def _data_rows(source: str, rows: Iterable[Row], columns: dict[str, Column], width: int | None) -> Iterator[Row]:
    needed = max(column.place for column in columns.values()) + 1
    text_first = all(column.place > 0 for role, column in columns.items() if role != "name")
    for count, (line, cells) in enumerate(rows):
        if count >= limits.MAX_ROWS:
            raise ValueError(f"{source}, line {line}: the limit is {limits.MAX_ROWS:,} rows")
        if is_comment(cells[0]):
            if not (text_first and len(cells) >= needed and is_number(cells[columns["x"].place])):
                continue
            if width is not None and not re.match(r"#\d+$", cells[0]):
                raise ValueError(
                    f"{source}, line {line}: this may be a user or a comment. Delete it, or its {cells[0].lstrip()[0]}"
                )
        if width is not None and len(cells) > width and filled(cells[width:]):
            raise ValueError(
                f"{source}, line {line}: {len(cells)} cells where {width} are expected. Is there a decimal comma "
                "between commas, or a name that needs quotes?"
            )
        if width is not None and needed <= len(cells) < width:
            raise ValueError(f"{source}, line {line}: cells are missing: {len(cells)} where {width} are expected")
        yield line, cells + [""] * (needed - len(cells))


def _collect(source: str, rows: Iterable[Row], columns: dict[str, Column]) -> Drops:
    per_metre = {role: header.units_per_metre(columns[role]) for role in "xyz" if role in columns}
    implausible = {role: _IMPLAUSIBLE_M * units for role, units in per_metre.items()}
    if "rate" in columns:
        implausible["rate"] = _IMPLAUSIBLE_BPS / header.bps_per_unit(columns["rate"])
    numerals, values = Numerals(), {role: array.array("d") for role in implausible}
    lines, drop_of, names, labels = array.array("q"), array.array("q"), list[str](), dict[str, int]()
    for line, cells in rows:
        for role, column_values in values.items():
            cell = cells[columns[role].place]
            try:
                blank = role == "z" and not filled([cell])
                column_values.append(np.nan if blank else numerals.read(cell, line, implausible[role]))
            except ValueError as error:
                raise ValueError(f"{source}, line {line}: {columns[role].title} {error}") from None
        label = _label(cells[columns["drop"].place]) if "drop" in columns else "0"
        if not label:
            raise ValueError(f"{source}, line {line}: {columns['drop'].title} is missing")
        drop_of.append(labels.setdefault(label, len(labels)))
        if len(labels) > MAX_DROPS:
            raise ValueError(f"{source}, line {line}: the limit is {MAX_DROPS:,} drops")
        lines.append(line)
        if "name" in columns:
            names.append(str(cells[columns["name"].place]).strip()[: limits.MAX_NAME_CHARACTERS])
        if "drop" not in columns and len(lines) > MAX_USERS:
            raise ValueError(f"{source}, line {line}: the limit is {MAX_USERS} users. Many drops need a 'drop' column")
    if not lines:
        raise ValueError(f"{source} has a header but no users")
    if len(lines) > 1 and any(_SUMMARY.fullmatch(str(cell).strip()) for cell in cells):
        raise ValueError(f"{source}, line {lines[-1]}: this looks like a row of totals, not a user. Delete it")
    numerals.settle(source)

    order, counts = np.argsort(drop_of, kind="stable"), np.bincount(drop_of)
    line_of, starts = np.array(lines)[order], np.concatenate([[0], counts.cumsum()])
    if counts.max() > MAX_USERS:
        line = line_of[starts[counts.argmax()] + MAX_USERS]
        raise ValueError(f"{source}, line {line}: a drop has at most {MAX_USERS} users")
    grouped = {role: np.frombuffer(column_values)[order] for role, column_values in values.items()}
    if "z" in grouped and (blanks := np.isnan(grouped["z"])).any():
        if not blanks.all():
            raise ValueError(f"{source}, line {line_of[blanks.argmax()]}: {columns['z'].title} is missing")
        del per_metre["z"]
    drops = Drops.of_rows(
        np.stack([grouped[role] / units for role, units in per_metre.items()], axis=1),
        starts,
        np.array(list(labels), object),
        source,
        names=np.array(names, object)[order] if names else None,
        min_rates_bps=_rates_bps(source, grouped["rate"], columns["rate"], line_of) if "rate" in grouped else None,
        lines=line_of,
    )
    _doubt_drops(drops, columns.get("drop"))
    return drops


def _doubt_drops(drops: Drops, column: Column | None) -> None:
    """Warn of signs that the column which numbers the drops was missed, or that another was taken for it."""
    if column and len(drops) == len(drops.rows) > 1 and not header.is_called_drop(column):
        warn(f"{drops.source}: each {column.title} is read as a drop of one user. If they are one drop, call it 'name'")
    for index in range(len(drops)) if drops.names is not None else ():
        names = [name for name in drops.names[drops.starts[index] : drops.starts[index + 1]] if name]  # type: ignore[index]
        if len(set(names)) < len(names):
            within = f"{column.title} {drops.labels[index]}" if column else "the one drop"
            warn(
                f"{drops.source}: the user {max(names, key=names.count)[:40]!r} appears more than once in {within}, so "
                "a column that numbers the drops may have been missed. If there is one, call it 'drop'"
            )
            return


def _label(cell: Any) -> str:
    """Drop 3 is the same drop when written 3.0 or 3.000e+00."""
    text = str(cell).strip()[: limits.MAX_NAME_CHARACTERS]
    if not text.isdecimal() and re.fullmatch(r"\d+[.,]\d+(e[+-]?\d{1,2})?", text, re.I):
        value = float(text.replace(",", "."))
        return str(int(value)) if value.is_integer() else text
    return text.lstrip("0") or "0" if text.isdecimal() else text


def _rates_bps(source: str, values: Any, column: Column, lines: Any) -> Any:
    rates_bps = values * header.bps_per_unit(column)
    if (wrong := (rates_bps < 0) | (rates_bps > MAX_RATE_BPS)).any():
        raise ValueError(
            f"{source}, line {lines[wrong.argmax()]}: {column.title} must be from 0 to {MAX_RATE_BPS:g} bit/s"
        )
    if not column.unit and (low := (values > 0) & (values < _LOWEST_PLAIN_RATE_BPS)).any():
        raise ValueError(
            f"{source}, line {lines[low.argmax()]}: a rate of {values[low.argmax()]:g} is unlikely to be in bit/s. "
            f"Give the unit in the header, as in '{column.title} (Mbit/s)'"
        )
    return rates_bps
