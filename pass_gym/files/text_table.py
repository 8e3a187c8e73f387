"""Finding the header and the data among the rows of a text file or sheet."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from pass_gym._text import warn
from pass_gym.files import header, limits, table
from pass_gym.files.number_text import is_number
from pass_gym.files.table import Row, nonblank
from pass_gym.system.drops import Drops

HEADER_WITHIN_ROWS = 100
_SMALL_UNIT = re.compile(r"(?:\bin |[(\[]|units?\W{1,3})(cm|mm|centimet|millimet)(?![\s-]?wave)", re.I)
_SPREADSHEET_ERRORS = ("#N/A", "#REF", "#DIV", "#VALUE", "#NUM", "#NAME")
_ASK_FOR_HEADER = (
    "Add a header that names the columns: x and y, and optionally z, name, min_rate (Mbit/s) and drop; or for a "
    "channel drop, user, antenna, re and im. For a matrix of numbers, name its axes instead: --axes xy,users, "
    "users,xy or antennas,parts"
)


def is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith(("#", "%")) and not cell.startswith(_SPREADSHEET_ERRORS)


def is_pandas_header(where: str, cells: list[Any], sure: bool) -> bool:
    """Whether this row is the 0, 1, ... that pandas writes above unnamed columns.

    It could be data, so it counts as a header only if the caller is `sure` or it starts with the index's blank cell.
    """
    texts = [str(cell) for cell in nonblank(cells)]
    if len(texts) < 2 or texts != [str(column) for column in range(len(texts))]:
        return False
    if not sure and cells[0] != "":
        warn(f"{where} is read as data. If it only numbers the columns, as pandas does, save with header=False")
    return sure or cells[0] == ""


def to_drops(source: str, rows: Iterable[Row], version: int, ragged: bool = False) -> tuple[Drops, str]:
    """The drops, and a remark on their columns. With `ragged`, as in a sheet, rows may have any length."""
    remaining = (row for row in rows if nonblank(row[1]))
    first = list(itertools.islice(remaining, HEADER_WITHIN_ROWS))
    titles, start = _find_header(source, first, version)
    found = header.position_columns(titles[1])
    if found and not (found["x"][0].unit or found["y"][0].unit):
        for line, cells in first[:start]:
            if _SMALL_UNIT.search(" ".join(map(str, cells))):
                raise ValueError(f"{source}, line {line}: this mentions a unit. Put it in the header, as in 'x (cm)'")
    data = _data_rows(source, itertools.chain(first[start:], remaining), titles[1], ragged)
    drops, remark = table.to_drops(source, titles, data, version)
    if titles not in first:
        remark = remark.replace("Its columns are", "Each row is read as") + "; --axes names another order"
    return drops, remark


def _find_header(source: str, rows: list[Row], version: int) -> tuple[Row, int]:
    """The header, which is made up for plain rows of x and y, and the index of the first row of data."""
    headers = [index for index, (_, cells) in enumerate(rows) if header.find_columns(cells)]
    for index in headers:
        # A comment may describe the columns just above the real header.
        if not (is_comment(rows[index][1][0]) and index + 1 in headers):
            for line, cells in rows[:index]:
                if len(nonblank(cells)) > 1 and all(map(is_number, nonblank(cells))):
                    raise ValueError(f"{source}, line {line}: numbers stand above the header on line {rows[index][0]}")
            return rows[index], index + 1
    for index, (line, cells) in enumerate(rows):
        values = nonblank(cells)
        if is_comment(values[0]) and not re.match(r"#\d+$", values[0]):
            continue
        if len(values) == 1 and not re.match(r"\s*[+-]?[.,]?\d+(?![\s\w-]*[^\W\d])", str(values[0])):
            continue
        numeric = [place for place, cell in enumerate(cells) if is_number(cell)]
        words = [at for at, cell in enumerate(cells) if re.search(r"[^\W\d]|#", str(cell)) and at not in numeric]
        if len(numeric) == 2 and numeric[1] == numeric[0] + 1 and len(words) == len(values) - 2 <= 1:
            titles = {numeric[0]: "x", numeric[1]: "y"} | dict.fromkeys(words, "name")
            indexed = cells[0] == "" and any(nonblank(later[:1]) for _, later in rows[index + 1 : index + 2])
            if (indexed or cells[0] != "") and version > 1 and is_pandas_header(f"{source}, line {line}", cells, False):
                index += 1
            return (line, [titles.get(place, "") for place in range(len(cells))]), index
        shown = ", ".join(repr(text if len(text) <= 20 else text[:20] + "...") for text in map(str, values[:6]))
        raise ValueError(
            f"{source}, line {line}: this is neither a header with x and y nor just two numbers: {shown}. "
            + _ASK_FOR_HEADER
        )
    raise ValueError(f"{source} holds no positions. {_ASK_FOR_HEADER}")


def _data_rows(source: str, rows: Iterable[Row], titles: list[Any], ragged: bool) -> Iterator[Row]:
    """The rows that are no comments, each at least as long as the header."""
    places = {role: columns[0].place for role, columns in (header.find_columns(titles) or {}).items()}
    needed, width = max(places.values()) + 1, len(titles)
    numeric = [place for role, place in places.items() if role not in ("name", "user")]
    probe = places.get("x", places.get("antenna", numeric[0]))
    for count, (line, cells) in enumerate(rows):
        if count >= limits.MAX_ROWS:
            raise ValueError(f"{source}, line {line}: the limit is {limits.MAX_ROWS:,} rows")
        if is_comment(cells[0]):
            if not (min(numeric) > 0 and len(cells) >= needed and is_number(cells[probe])):
                continue
            if not ragged and not re.match(r"#\d+$", cells[0]):
                raise ValueError(
                    f"{source}, line {line}: this may be a user or a comment. Delete it, or its {cells[0].lstrip()[0]}"
                )
        if not ragged and len(cells) > width and nonblank(cells[width:]):
            raise ValueError(
                f"{source}, line {line}: {len(cells)} cells where {width} are expected. Is there a decimal comma "
                "between commas, a name that needs quotes, or a column without a title?"
            )
        if not ragged and needed <= len(cells) < width:
            raise ValueError(f"{source}, line {line}: cells are missing: {len(cells)} where {width} are expected")
        yield line, cells + [""] * (width - len(cells))
