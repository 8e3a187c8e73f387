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
    """Reads one file's numbers, and gathers what they show about its decimal mark."""

    def __init__(self) -> None:
        self.decimal_marks: set[str] = set()

    def read(self, cell: Any) -> tuple[float, str]:
        """The value, and "." or "," if that mark was taken as decimal but could also group thousands."""
        doubt = ""
        if isinstance(cell, str):
            text = cell.strip().replace("\u2212", "-")
            if plain := _PLAIN.fullmatch(text):
                mark, value = plain[1] or plain[2], float(text.replace(",", "."))
                if mark and _EITHER.fullmatch(text):
                    doubt = mark
                elif mark:
                    self.decimal_marks.add(mark)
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
        return value, doubt

    def is_decimal(self, mark: str, in_metres: bool, comma_is_likely: bool) -> bool:
        """Whether the mark in a value such as 1,250 can safely be taken as decimal."""
        if self.decimal_marks:
            return self.decimal_marks == {mark}
        return in_metres or (mark == "." and not comma_is_likely)


def _short(cell: Any) -> str:
    return repr(str(cell)[:40])
