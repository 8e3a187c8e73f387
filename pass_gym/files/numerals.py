"""Numbers as people write them."""

import math
import re
from typing import Any

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:([.,])[0-9]*)?|([.,])[0-9]+)(?:[eE][+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,.' \u00a0\u202f\u2019])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")


def is_number(cell: Any) -> bool:
    try:
        Numerals().read(cell)
    except ValueError:
        return False
    return True


class Numerals:
    """Reads one file's numbers. In 1,250 or 1.250 the mark may group thousands, so it counts as decimal only
    if another number shows that, or if 1250 would be absurd."""

    def __init__(self) -> None:
        self._decimal_marks: set[str] = set()
        self._doubts: dict[str, tuple[int, str]] = {}

    def read(self, cell: Any, line: int = 0, implausible: float = 0.0) -> float:
        if isinstance(cell, str):
            text = cell.strip().replace("\u2212", "-")
            if plain := _PLAIN.fullmatch(text):
                mark, value = plain[1] or plain[2], float(text.replace(",", "."))
                if mark and 1000 * abs(value) < implausible and _EITHER.fullmatch(text):
                    self._doubts.setdefault(mark, (line, text))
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

    def settle(self, source: str) -> None:
        """After the last number, refuse any that is still in doubt."""
        for mark, (line, text) in self._doubts.items():
            if self._decimal_marks != {mark}:
                raise ValueError(
                    f"{source}, line {line}: in {text!r}, the {mark!r} may be decimal or group thousands. "
                    "Write numbers without grouping, and with one decimal mark throughout"
                )


def _short(cell: Any) -> str:
    return repr(str(cell)[:40])
