"""From named columns to drops. The tables of every format end here, so a title means the same in all of them."""

import array
import collections
import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pass_gym._text import warn
from pass_gym.files import header, limits, links
from pass_gym.files.header import Column
from pass_gym.files.number_text import NumberReader, complex_number
from pass_gym.system.config import MAX_RATE_BPS, MAX_USERS
from pass_gym.system.drops import MAX_DROPS, Drops

Row = tuple[int, list[Any]]
"""A line number and its cells."""

_INDEX_TITLE = re.compile(r"|Unnamed: [0-9.]+|level_[0-9]+|index")  # What pandas calls an index without a name.
_NO_LABEL = re.compile(r"|nan|NaN|NA|<NA>|[nN]/[aA]|-?[iI]nf(inity)?|#N/A|#[A-Z/0]+[!?]")
_MAX_LISTED = 30
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.I)
_LOWEST_PLAIN_RATE_BPS = 1000
_IMPLAUSIBLE_M, _IMPLAUSIBLE_BPS = 100, 1e9


def nonblank(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != "" and not (isinstance(cell, str) and cell.isspace())]


def listed(names: Sequence[str], separator: str = ", ") -> str:
    more = len(names) - _MAX_LISTED
    return separator.join([*names[:_MAX_LISTED], f"and {more:,} more"] if more > 0 else names)


def from_columns(source: str, columns: dict[str, list[Any]], version: int) -> tuple[Drops, str]:
    """As `to_drops`, for formats that have no lines."""
    rows = (["" if cell is None else cell for cell in row] for row in zip(*columns.values(), strict=True))
    try:
        drops, remark = to_drops(source, (1, list(columns)), enumerate(rows, 1), version)
    except ValueError as error:
        raise ValueError(str(error).replace(f"{source}, line ", f"{source}, record ", 1)) from None
    return dataclasses.replace(drops, lines=None), remark


def to_drops(source: str, header_row: Row, rows: Iterator[Row], version: int) -> tuple[Drops, str]:
    """Read one row per user or per link, by the rules of `request.VERSION`, and remark on the columns."""
    line, titles = header_row
    if (first := next(rows, None)) is None:
        raise ValueError(f"{source} has a header but no users")
    rows = itertools.chain([first], rows)
    columns = _columns(f"{source}, line {line}", titles, first[1], version)
    used = {column.place for column in columns.values()}
    index = [place for place, title in enumerate(titles[: min(used)]) if _INDEX_TITLE.fullmatch(str(title).strip())]
    if index and "drop" not in columns and version > 2:
        rows, levels = _with_index(source, list(rows), index, "x" in columns, version)
        if levels:
            columns["drop"] = Column(-1, "drop (pandas' index)")
        used.update(levels)
    if ignored := [
        str(title).strip()[:30] or f"number {place + 1} (no title)"
        for place, (title, cell) in enumerate(itertools.zip_longest(titles, first[1], fillvalue=""))
        if place not in used and nonblank([title, cell])
    ]:
        warn(f"{source}: ignoring the columns {listed(ignored)}")
    read = ", ".join(column.title for column in sorted(columns.values()))
    return _collect(source, rows, columns, version), f"Its columns are {read}"


def _with_index(
    source: str, rows: list[Row], index: list[int], per_user: bool, version: int
) -> tuple[Iterator[Row], list[int]]:
    """The rows with their drop as a last cell, and the outer levels of pandas' index that it was taken from."""
    counts = {place: collections.Counter(nonblank([str(cells[place]) for _, cells in rows])) for place in index}
    index = [place for place in index if counts[place]]
    repeating = [place for place in index if len(counts[place]) < len(rows)]
    levels = [place for place in repeating if place != index[-1]]
    for place in repeating:
        label, count = counts[place].most_common(1)[0]
        if per_user and not levels and count > 1 and (version > 3 or label.strip().isdecimal()):
            line = [line for line, cells in rows if str(cells[place]) == label][1]
            raise ValueError(
                f"{source}, line {line}: the index in column {place + 1} repeats, as after pandas.concat, so there may "
                "be several drops. Add a 'drop' column, or for one drop save with index=False"
            )
    labels = ([_label(cells[place]) for place in levels] for _, cells in rows)
    drops = ("-".join(parts) if all(parts) else "" for parts in labels)
    return ((line, [*cells, drop]) for (line, cells), drop in zip(rows, drops, strict=True)), levels


def _columns(where: str, titles: list[Any], first_row: list[Any], version: int) -> dict[str, Column]:
    """The one column of each role."""
    found, positions = header.find_columns(titles) or {}, header.position_columns(titles)
    # Beside x and y, a real column h or gain is no channel.
    if positions and (version < 3 or ("h" in found and not isinstance(_gain(first_row[found["h"][0].place]), complex))):
        found = positions
    if version == 1:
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
        for x, other in ((columns["x"], columns[role]) for role in "yz" if role in columns):
            if header.units_per_metre(x) != header.units_per_metre(other) and not (x.unit and other.unit):
                raise ValueError(f"only one of {x.title!r} and {other.title!r} has a unit. Give both theirs")
        if "rate" in columns:
            header.bps_per_unit(columns["rate"])
        for role in ("re", "im", "h"):
            if role in columns and version > 3:
                header.refuse_scaled_gain(columns[role])
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    return columns


def _collect(source: str, rows: Iterable[Row], columns: dict[str, Column], version: int) -> Drops:
    """Read each role's cells as numbers. A drop or a user becomes an index into its labels."""
    implausible = {role: _IMPLAUSIBLE_M * header.units_per_metre(columns[role]) for role in "xyz" if role in columns}
    if "rate" in columns:
        implausible["rate"] = _IMPLAUSIBLE_BPS / header.bps_per_unit(columns["rate"])
    reader, lines, names = NumberReader(), array.array("q"), list[str]()
    read = {role: array.array("d") for role in columns if role != "name"}
    labels = {role: dict[str, int]() for role in ("drop", "user") if role in columns}
    user_names: dict[str, str] = {}
    for line, cells in rows:
        try:
            for role, numbers in read.items():
                cell = cells[columns[role].place]
                gain = _gain(cell) if "h" in read else None
                if isinstance(gain, complex) and not gain.imag:
                    cell = gain.real  # Beside a complex column, NumPy and MATLAB write user 1 as 1+0j.
                if role == "h" and gain is not None:
                    numbers.extend((reader.read(gain.real), reader.read(gain.imag)))
                elif role in labels:
                    label = _label(unicodedata.normalize("NFKC", str(cell)) if version > 2 else cell)
                    if label not in labels[role] and _NO_LABEL.fullmatch(label) and (version > 2 or not label):
                        raise ValueError(f"is missing: it is {label!r}" if label else "is missing")
                    if role == "user" and label not in user_names:
                        user_names[label] = _name(cell, label)
                    numbers.append(labels[role].setdefault(label, len(labels[role])))
                elif role == "h":
                    raise ValueError("is not a complex number" if nonblank([cell]) else "is missing")
                else:
                    blank = role == "z" and not nonblank([cell])
                    numbers.append(np.nan if blank else reader.read(cell, line, implausible.get(role, 0)))
        except ValueError as error:
            raise ValueError(f"{source}, line {line}: {columns[role].title} {error}") from None
        if len(labels.get("drop", ())) > MAX_DROPS:
            raise ValueError(f"{source}, line {line}: the limit is {MAX_DROPS:,} drops")
        lines.append(line)
        if "name" in columns:
            names.append(str(cells[columns["name"].place]).strip()[: limits.MAX_NAME_CHARACTERS])
        if "x" in columns and "drop" not in columns and len(lines) > MAX_USERS:
            raise ValueError(f"{source}, line {line}: the limit is {MAX_USERS} users. Many drops need a 'drop' column")
    if len(lines) > 1 and any(_SUMMARY.fullmatch(str(cell).strip()) for cell in cells):
        raise ValueError(f"{source}, line {lines[-1]}: this looks like a row of totals, not a user. Delete it")
    reader.refuse_ambiguous(source)

    values, line_of = {role: np.frombuffer(numbers) for role, numbers in read.items()}, np.array(lines)
    if "rate" in values:
        values["rate"] = _rates_bps(source, values["rate"], columns["rate"], line_of)
    if "x" not in columns:
        return links.to_drops(source, values, {role: list(each) for role, each in labels.items()}, user_names, line_of)
    if names:
        values["name"] = np.array(names, object)
    return _positions(source, columns, values, list(labels.get("drop", "0")), line_of)


def _positions(source: str, columns: dict[str, Column], values: dict[str, Any], labels: list[str], lines: Any) -> Drops:
    """Group a table's users by their drop. `values` has each role's column."""
    drop_of = values.get("drop", np.zeros(len(lines))).astype(int)
    order, counts = np.argsort(drop_of, kind="stable"), np.bincount(drop_of)
    values = {role: column[order] for role, column in values.items()}
    lines, starts = lines[order], np.concatenate([[0], counts.cumsum()])
    if counts.max() > MAX_USERS:
        line = lines[starts[counts.argmax()] + MAX_USERS]
        raise ValueError(f"{source}, line {line}: a drop has at most {MAX_USERS} users")
    if "z" in values and (blanks := np.isnan(values["z"])).any():
        if not blanks.all():
            raise ValueError(f"{source}, line {lines[blanks.argmax()]}: {columns['z'].title} is missing")
        del values["z"]
    xyz_m = [values[role] / header.units_per_metre(columns[role]) for role in "xyz" if role in values]
    per_user = {"names": values.get("name"), "min_rates_bps": values.get("rate"), "lines": lines}
    drops = Drops.of_rows(np.column_stack(xyz_m), starts, np.array(labels, object), source, **per_user)
    _warn_of_wrong_drop_column(drops, columns.get("drop"))
    return drops


def _gain(cell: Any) -> complex | float | None:
    return complex_number(str(cell).replace(",", "."))


def _warn_of_wrong_drop_column(drops: Drops, column: Column | None) -> None:
    """Warn of signs that the column which numbers the drops was missed, or that another was taken for it."""
    if column and len(drops) == len(drops.rows) > 1 and not header.is_called_drop(column):
        warn(f"{drops.source}: each {column.title} is read as a drop of one user. If they are one drop, call it 'name'")
    if drops.names is None:
        return
    for index in range(len(drops)):
        names = [name for name in drops.names[drops.starts[index] : drops.starts[index + 1]] if name]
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


def _name(cell: Any, label: str) -> str:
    """A user's name as it was written, unless that is a whole number which a program wrote as a fraction."""
    text = str(cell).strip()[: limits.MAX_NAME_CHARACTERS]
    return label if label.isdecimal() and not text.isdecimal() else text


def _rates_bps(source: str, values: Any, column: Column, lines: Any) -> Any:
    rates_bps = values * header.bps_per_unit(column)
    if (wrong := (rates_bps < 0) | (rates_bps > MAX_RATE_BPS)).any():
        line = lines[wrong.argmax()]
        raise ValueError(f"{source}, line {line}: {column.title} must be from 0 to {MAX_RATE_BPS:g} bit/s")
    if not column.unit and (low := (values > 0) & (values < _LOWEST_PLAIN_RATE_BPS)).any():
        raise ValueError(
            f"{source}, line {lines[low.argmax()]}: a rate of {values[low.argmax()]:g} is unlikely to be in bit/s. "
            f"Give the unit in the header, as in '{column.title} (Mbit/s)'"
        )
    return rates_bps
