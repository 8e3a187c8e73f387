"""Recognising a table's columns and their units."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

_PER_METRE = {"": 1, "m": 1, "meter": 1, "metre": 1, "meters": 1, "metres": 1, "cm": 100, "mm": 1000, "km": 1e-3}
_PER_METRE |= {prefix + unit: per for prefix, per in [("centi", 100), ("milli", 1000)] for unit in ("metres", "meters")}
_BPS = {
    prefix + unit: scale
    for prefix, scale in {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("bps", "bit/s", "bits/s", "b/s", "bit", "bits", "bitps")
} | {"": 1}
_OTHER_UNITS = r"ft|feet|inch|inches|in|yd|dm|um|px|%"
_UNIT = "|".join(sorted((unit for unit in (*_PER_METRE, *_BPS) if unit), key=len, reverse=True))
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*(?:in\s+)?([^()\[\]{}]*?)\s*[)\]}]", re.S | re.I)
_SUFFIXED = re.compile(rf"(.+?)[\s_/,.-]+(?:in[\s_])?({_UNIT}|{_OTHER_UNITS}|[kmg]?bit_s)", re.S | re.I)

_PLACE = "(?:pos|position|coord|coordinate|loc|location)"
_NUMBER = "(?:number|num|no|nr|id|index|idx)?"
_DROP_WORDS = (
    "drop|trial|run|reali[sz]ation|sample|snapshot|scenario|scene|instance|episode|iteration|iter|repetition|rep"
    "|experiment|simulation|sim|seed|(?:mc|montecarlo)(?:run|trial|iter|iteration)?"
)
# Each role's names without spaces or punctuation. An earlier pattern wins over a later one.
_PATTERNS = {
    "x": ["x", rf"(?:user|ue)?{_PLACE}?x{_PLACE}?"],
    "y": ["y", rf"(?:user|ue)?{_PLACE}?y{_PLACE}?"],
    "z": ["z", rf"(?:user|ue)?{_PLACE}?z{_PLACE}?", "(?:user|ue)?height"],
    "rate": ["(?:min|minimum|required|target)(?:data|bit)?rate|(?:r|rate)min", "(?:data|bit)?rate"],
    "drop": [f"drop{_NUMBER}", f"(?:{_DROP_WORDS})s?{_NUMBER}"],
    "name": ["(?:user|ue)?name", "label", "user|ue", "(?:user|ue)?id"],
}
_GAIN = "(?:h|g|channel|chan|csi|gain|coefficient|coeff?|value)"
_LINK_PATTERNS = {
    "drop": _PATTERNS["drop"],
    "user": [f"(?:user|ue|rx|receiver)s?{_NUMBER}", "(?:user|ue)?name"],
    "waveguide": [f"(?:waveguide|guide|wg)s?{_NUMBER}"],
    "antenna": [f"(?:(?:pinching|tx)?ant(?:enna)?|pa|tx|element)s?{_NUMBER}"],
    "re": [f"{_GAIN}?re(?:al)?(?:part)?{_GAIN}?", "hr|i"],
    "im": [f"{_GAIN}?im(?:ag|aginary)?(?:part)?{_GAIN}?", "hi|q"],
    "h": ["h|channel", f"(?:channel|complex)?{_GAIN}"],
    "rate": _PATTERNS["rate"][:1],
}
# What brackets may hold in the title of a linear amplitude, such as the h of Re(h). Anything else may be a scale.
_NO_SCALE = re.compile(
    rf"|{_GAIN}(_\w{{1,3}}|_?[(\[{{][a-z, ]*[)\]}}])?|lin(ear)?|complex|amplitude|unitless|v/v|[1-]", re.I
)
_SCALE = re.compile(
    r"[(\[]\s*[x\u00d7*/]\s*\d|[x\u00d7*]\s*(1e|10\^)"  # (x1000), x1e-3
    r"|[(\[](in )?\s*(1e[+-]?\d+|10\^.{1,6}|%|db[mw]?|[ckm]m|[mu\u03bc]v)\s*[)\]]",  # (1e-3), [dB]
    re.I,
)
LINK_KEYS = ("drop", "user", "waveguide", "antenna")
_MAX_TITLE_CHARACTERS = 100


class Column(NamedTuple):
    place: int
    title: str
    unit: str = ""


def find_columns(cells: Sequence[Any]) -> dict[str, list[Column]] | None:
    """The best candidates for each role, or None if the row is the header of neither links nor positions."""
    return link_columns(cells) or position_columns(cells)


def position_columns(cells: Sequence[Any]) -> dict[str, list[Column]] | None:
    found = _matches(cells, _PATTERNS)
    return found if "x" in found and "y" in found else None


def link_columns(cells: Sequence[Any]) -> dict[str, list[Column]] | None:
    """A table of links has two or more of `LINK_KEYS`, and either re and im or the complex h."""
    found = _matches(cells, _LINK_PATTERNS)
    if sum(role in found for role in LINK_KEYS) < 2 or ("antenna" not in found and position_columns(cells)):
        return None
    has_parts = "re" in found and "im" in found
    if not has_parts and str(cells[0]).startswith(("#", "%")) and len(found) < len(cells):
        return None  # A comment such as "channel, user by antenna" is no header.
    unused = ("h",) if has_parts else ("re", "im")
    found = {role: columns for role, columns in found.items() if role not in unused}
    return found if "re" in found or "h" in found else None


def has_role(title: str) -> bool:
    return bool(_matches([title], _PATTERNS) or _matches([title], _LINK_PATTERNS))


def _matches(cells: Sequence[Any], patterns: dict[str, list[str]]) -> dict[str, list[Column]]:
    ranked: dict[str, list[tuple[int, Column]]] = {}
    for index, cell in enumerate(cells):
        if not isinstance(cell, str) or len(cell) > _MAX_TITLE_CHARACTERS:
            continue
        title = unicodedata.normalize("NFKC", cell).strip(" \t\n#%\"'")
        word, unit = _split(title)
        for role, choices in patterns.items():
            if ranks := [rank for rank, pattern in enumerate(choices) if re.fullmatch(pattern, word)]:
                ranked.setdefault(role, []).append((ranks[0], Column(index, title, unit)))
    return {role: [column for rank, column in found if rank == min(found)[0]] for role, found in ranked.items()}


def is_called_drop(column: Column) -> bool:
    """Whether its title is "drop" itself, and not a word such as "sample" that can mean other things."""
    return re.fullmatch(_PATTERNS["drop"][0], _split(column.title)[0]) is not None


def _split(title: str) -> tuple[str, str]:
    """A title's word, without spaces or punctuation, and its unit."""
    parts = _BRACKETED.fullmatch(title) or _SUFFIXED.fullmatch(title)
    stem, unit = parts.groups() if parts else (title, "")
    return re.sub(r"[\W_]+", "", stem.lower()), unit


def refuse_scaled_gain(column: Column) -> None:
    if not _NO_SCALE.fullmatch(column.unit):
        raise ValueError(f"{column.title!r} has a unit or scale. Save the linear amplitude gains, under a plain title")


def refuse_scales(where: str, titles: Sequence[Any]) -> None:
    """For a matrix or a named array, whose numbers are taken as they are."""
    for title in map(str, titles):
        if _SCALE.search(unicodedata.normalize("NFKC", title[:_MAX_TITLE_CHARACTERS])):
            raise ValueError(
                f"{where}: {title[:40]!r} has a unit or scale. Save metres or linear gains, under a plain title"
            )


def is_position(title: str) -> bool:
    return not _matches([title], _PATTERNS).keys().isdisjoint("xyz")


def names_users(title: Any) -> bool:
    return "user" in _matches([title], _LINK_PATTERNS)


def units_per_metre(column: Column) -> float:
    if column.unit.lower() not in _PER_METRE:
        raise ValueError(f"the unit of {column.title!r} is unknown. Use m, cm, mm or km")
    return _PER_METRE[column.unit.lower()]


def bps_per_unit(column: Column) -> float:
    unit = column.unit.replace("_", "/").replace(" ", "")
    if unit.lower() not in _BPS or re.search("B(/s|ps)", unit):
        raise ValueError(f"the unit of {column.title!r} is unknown, or bytes. Use bit/s, kbit/s, Mbit/s or Gbit/s")
    return _BPS[unit.lower()]
