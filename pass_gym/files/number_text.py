"""Real and complex numbers in text, as people and programs write them."""

import math
import re
from typing import Any

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:([.,])[0-9]*)?|([.,])[0-9]+)(?:[eE][+-]?[0-9]+)?")
_DECIMAL_OR_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,.' \u00a0\u202f\u2019])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_REAL = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|nan|inf)"
_NUMBER = re.compile(rf"([+-]?{_REAL})(?:\s*(\+-|[+-])\s*({_REAL})\*?[ij])?|([+-]?{_REAL})\*?[ij]", re.I | re.A)
_IMAGINARY = re.compile(r"[0-9.] *(?:\+-|[+-]) *[0-9.,]{1,40}(?:e[+-]?[0-9]+)?\*?[ij](?![a-z0-9])", re.I)
COMPLEX_GAP = re.compile(rf"(?<=[0-9.]) {{0,40}}([+-]) {{0,40}}(?={_REAL}\*?[ij])", re.I)
_MAX_NUMBER_CHARACTERS = 200


def complex_number(text: str) -> complex | float | None:
    """The value of 1e-4, 1+2i, 1 - 2j or (1+2j). None if it is no number."""
    text = text.strip().replace("\u2212", "-")
    text = text[1:-1].strip() if text[:1] + text[-1:] == "()" else text
    if len(text) > _MAX_NUMBER_CHARACTERS or not (found := _NUMBER.fullmatch(text)):
        return None
    real, sign, imaginary, alone = found.groups()
    if alone:
        return complex(0, float(alone))
    return complex(float(real), float(sign[-1] + imaginary)) if sign else float(real)


def is_complex(cell: Any) -> bool:
    return isinstance(cell, str) and _IMAGINARY.search(cell.replace("\u2212", "-")) is not None


def is_number(cell: Any) -> bool:
    try:
        NumberReader().read(cell)
    except ValueError:
        return False
    return True


class NumberReader:
    """Reads one file's numbers. In 1,250 or 1.250 the mark may also group thousands, so it counts as decimal only
    if another number shows that, or if 1250 would be `implausible` or more."""

    def __init__(self) -> None:
        self._decimal_marks: set[str] = set()
        self._ambiguous: dict[str, tuple[int, str]] = {}

    def read(self, cell: Any, line: int = 0, implausible: float = 0.0) -> float:
        if isinstance(cell, str):
            text = cell.strip().replace("\u2212", "-")
            if plain := _PLAIN.fullmatch(text):
                mark, value = plain[1] or plain[2], float(text.replace(",", "."))
                if mark and 1000 * abs(value) < implausible and _DECIMAL_OR_GROUPED.fullmatch(text):
                    self._ambiguous.setdefault(mark, (line, text))
                elif mark:
                    self._decimal_marks.add(mark)
            elif grouped := _GROUPED.fullmatch(text):
                value = float(text.replace(grouped[1], "").replace(",", "."))
            else:
                raise ValueError(f"is {_short(cell)}, which is not a number" if text else "is missing")
        elif isinstance(cell, int | float) and not isinstance(cell, bool):
            value = float(cell)
        else:
            raise ValueError(f"is {_short(cell)}, which is not a number")
        if not math.isfinite(value):
            raise ValueError(f"is {_short(cell)}, which is not finite")
        return value

    def refuse_ambiguous(self, source: str) -> None:
        """After the last number, refuse any whose mark is still ambiguous."""
        for mark, (line, text) in self._ambiguous.items():
            if self._decimal_marks != {mark}:
                raise ValueError(
                    f"{source}, line {line}: in {text!r}, the {mark!r} may be decimal or group thousands. "
                    "Write numbers without grouping, and with one decimal mark throughout"
                )


def _short(cell: Any) -> str:
    return repr(str(cell)[:40])
