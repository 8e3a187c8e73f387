"""A matrix as text, with complex numbers as MATLAB, Octave, NumPy, pandas and spreadsheets write them."""

import array
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pass_gym._text import warn
from pass_gym.files import axes, header, limits, table, text_table, variables
from pass_gym.files.number_text import COMPLEX_GAP, complex_number, is_complex
from pass_gym.files.table import Row
from pass_gym.files.text_table import HEADER_WITHIN_ROWS
from pass_gym.files.variables import Array


def is_matrix(rows: Iterable[Row], has_axes: bool) -> bool:
    """Whether these first rows are a matrix rather than a table of users."""
    first = [cells for _, cells in itertools.islice(rows, HEADER_WITHIN_ROWS) if table.nonblank(cells)]
    data = [cells for cells in first if not text_table.is_comment(cells[0])]
    if any(header.position_columns(cells) for cells in data):
        return False
    for cells, below in itertools.pairwise(first):
        # Above complex numbers in another width, these words are only a title.
        if header.link_columns(cells) and (len(cells) == len(below) or not all(map(is_complex, below))):
            return False
    return has_axes or any(is_complex(cell) for cells in data for cell in cells)


def rows_of(source: object, text: str) -> Iterator[Row]:
    """The cells of each line, or of each row if the matrix is printed in brackets."""
    if re.match(r"\s*(array\()?\[\[\[", text):
        raise ValueError(f"{source} is a printed array with three axes, which is not read. Save it with numpy.save")
    if bracketed := re.match(r"\s*(?:\w+\s*=\s*|array\()?(\[\s*\[?)(?=[\s(+.0-9-])", text):
        body = text[bracketed.end() :].rstrip().rstrip(";)")
        # NumPy folds long rows, whereas a line end starts a new row in MATLAB.
        ends = r"\]\s*,?\s*\[" if bracketed[1].count("[") == 2 or "j" in body else r";\s*|\n"
        for count, row in enumerate(re.split(ends, body.rstrip("] \n")), 1):
            yield count, re.findall(r"[^\s,]+", COMPLEX_GAP.sub(r"\1", row))
        return
    for count, found in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", text), 1):
        line = found[0].rstrip().replace("\u2212", "-")
        if text_table.is_comment(line):
            yield count, ["#" + word for word in re.findall(r"[^\s,;|#%]+", line)]  # It may be a header of links.
        elif delimiter := next((each for each in ";\t|," if each in line.lstrip()), None):
            # Between other separators, a comma is a decimal one.
            cells = line.removesuffix(delimiter).split(delimiter)
            yield count, [cell.strip(' \t"').replace(",", ".") for cell in cells]
        else:
            yield count, [cell.strip('"') for cell in COMPLEX_GAP.sub(r"\1", line).split()]


def read(source: str, rows: Iterable[Row], version: int) -> Array:
    """The matrix, without titles above it and without a first column that names or numbers its rows."""
    values, labels, titles = array.array("d"), list[Any](), list[Any]()
    width, complex_columns = 0, set[int]()
    rows = (row for row in rows if table.nonblank(row[1]) and not text_table.is_comment(row[1][0]))
    top = list(itertools.islice(rows, HEADER_WITHIN_ROWS))
    is_channel = any(is_complex(cell) for _, cells in top for cell in cells)
    for line, cells in itertools.chain(top, rows):
        numbers = [cell if type(cell) in (int, float) else complex_number(str(cell)) for cell in cells]
        if not width and _is_header(where := f"{source}, line {line}", cells, is_channel):
            if version > 3:
                header.refuse_scales(where, cells)
            warn(f"{where}: ignoring this as a title or header")
            titles = cells
            continue
        width = width or len(cells)
        if len(cells) != width:
            raise ValueError(f"{source}, line {line}: {len(cells)} cells, where the first row has {width}")
        limits.check_count(f"{source}, line {line}: it has", len(labels) + 1, limits.MAX_ROWS, "rows")
        limits.check_bytes(f"{source}, in memory,", 8 * len(values), limits.MAX_UNPACKED_BYTES)
        labels.append((line, cells[0], numbers[0]))
        for column, value in enumerate(numbers):
            if value is None and column:
                raise ValueError(f"{source}, line {line}: {str(cells[column])[:40]!r} is not a number")
            if isinstance(value, complex):
                complex_columns.add(column)
            values.extend(((value or 0).real, (value or 0).imag))
    if not labels:
        raise ValueError(f"{source} holds no numbers")
    matrix = np.frombuffer(values, complex).reshape(-1, width)
    first = int(width > 1 and 0 not in complex_columns and _is_index(labels, titles, bool(complex_columns)))
    for line, cell, value in labels:
        if value is None and not first:
            raise ValueError(f"{source}, line {line}: {str(cell)[:40]!r} is not a number")
    for column in range(first, width):
        if complex_columns and column not in complex_columns and matrix[:, column].any():
            raise ValueError(
                f"{source}: column {column + 1} is real, so it may not be part of the channel. Delete it or write "
                "its numbers as 1+0i. Save several drops as one array, in a .mat or .npy file"
            )
    if not complex_columns and width - first == 2 and titles:
        axes.refuse_polar(source, titles[-1])
    if first:
        warn(f"{source}: ignoring the first column, which names the rows")
    return variables.in_memory(matrix[:, first:] if complex_columns else matrix[:, first:].real)


def _is_header(where: str, cells: list[Any], is_channel: bool) -> bool:
    """A title, or pandas' numbers for the columns. A pivot has the name of its users before those."""
    texts = [str(cell) for cell in cells[1:]]
    numbered = any(texts == [str(first + column) for column in range(len(texts))] for first in (0, 1))
    is_pivot = is_channel and numbered and header.names_users(cells[0])
    return is_pivot or _is_title(cells) or text_table.is_pandas_header(where, cells, is_channel)


def _is_title(cells: list[Any]) -> bool:
    """Whether most cells start as words do. A row of garbled numbers is no title."""
    words = [re.match(r"(?!(nan|inf)$)[^\W\d]", str(cell), re.I) is not None for cell in table.nonblank(cells)]
    return 2 * sum(words) > len(words) and not any(map(is_complex, cells))


def _is_index(labels: list[Any], titles: list[Any], is_channel: bool) -> bool:
    """Whether the first column has a different name, or the next whole number, for each row."""
    values = [value for _, _, value in labels]
    if all(value is None for value in values):
        names = [str(cell) for _, cell, _ in labels]
        return len(set(names)) == len(names) and all(re.match(r"[^\W\d]", name) for name in names)
    counted = values in (list(range(len(values))), list(range(1, len(values) + 1)))
    return counted and ((is_channel and (len(values) > 1 or bool(titles))) or titles[:1] == [""])
