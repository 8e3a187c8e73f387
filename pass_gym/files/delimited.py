"""CSV, TSV and text with spaces between the columns."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from pass_gym.files import header, table, text_table
from pass_gym.files.number_text import is_complex, is_number
from pass_gym.files.table import Row
from pass_gym.files.text_table import HEADER_WITHIN_ROWS

_DELIMITERS = "\t;|, "
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?:\s+[(\[](?![-+.\d]+[-+ej])[^()\[\]]*[)\]])?)')
_MAX_LINE_CHARACTERS = 1_000_000


def rows_of(path: Path, text: str) -> Iterator[Row]:
    sample = list(itertools.islice((line for line in _lines(path, text) if line.strip()), HEADER_WITHIN_ROWS))
    # Rows of data decide, since `numpy.savetxt` writes its header with whatever separator it is given.
    delimiter = max(_DELIMITERS, key=lambda candidate: _delimiter_score(sample, candidate))
    return _rows(path, _lines(path, text), delimiter)


def _lines(path: Path, text: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", text), 1):
        if match.end() - match.start() > _MAX_LINE_CHARACTERS:
            raise ValueError(f"{path}, line {number}: a line has at most {_MAX_LINE_CHARACTERS:,} characters")
        yield match[0]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [plain or quoted.replace('""', '"') for quoted, plain in _WORD.findall(line)]
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _delimiter_score(sample: list[str], delimiter: str) -> tuple[bool, float]:
    """Whether the delimiter yields a header, and how well it yields numbers."""
    rows = [table.nonblank(_split(line, delimiter)) for line in sample if not text_table.is_comment(line)]
    counts = [(sum(is_number(cell) or is_complex(cell) for cell in cells), len(cells)) for cells in rows]
    numeric = sum(numbers / cells for numbers, cells in counts if numbers > 1)
    headed = any(header.find_columns(cells) and not any(map(is_number, cells)) for cells in rows)
    # Spaces also split a title such as "x and y of users", and any header with spaces after its commas.
    if delimiter == " " and any(_delimiter_score(sample, other)[0] for other in _DELIMITERS[:-1]):
        return False, 0.0
    return headed and (numeric > 0 or delimiter != " "), numeric


def _rows(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    numbered, in_data = enumerate(lines, 1), False
    for number, line in numbered:
        if text_table.is_comment(line) and not in_data:
            yield number, _comment_cells(line, delimiter)
            continue
        if delimiter != " " and '"' in line and not text_table.is_comment(line):
            cells = _quoted_cells(f"{path}, line {number}", line, (more for _, more in numbered), delimiter)
        else:
            cells = _split(line, " ") if delimiter == " " else line.rstrip("\n").split(delimiter)
        if not in_data and header.find_columns(cells):
            while not cells[-1].strip():
                cells.pop()
        in_data = in_data or sum(map(is_number, cells)) > 1
        yield number, cells


def _quoted_cells(where: str, line: str, rest: Iterator[str], delimiter: str) -> list[str]:
    """One record, which goes on into `rest` while a quote is open."""
    line = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line)
    try:
        return next(csv.reader(itertools.chain([line], rest), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise ValueError(f"{where}: a quote is not closed properly ({error})") from None


def _comment_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a comment above the data. If it is a header, it may have a separator of its own."""
    for candidate in delimiter + _DELIMITERS if delimiter != " " else _DELIMITERS:
        cells = _split(line.strip().lstrip("#% "), candidate)
        if header.find_columns(cells) and not {"and", "of", "are", "is"} & set(cells):
            return ["#" + cells[0], *cells[1:]]
    return _split(line, delimiter)
