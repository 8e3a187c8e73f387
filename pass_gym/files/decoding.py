"""From bytes to text."""

import codecs
import re
from pathlib import Path

from pass_gym._text import warn
from pass_gym.files import limits, unsupported

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, limit_bytes: int, encoding: str | None = None) -> str:
    """The file's text, with every kind of line end as a newline."""
    limits.check_file(path, limit_bytes)
    data = path.read_bytes()
    try:
        text = data.decode(encoding or _detect(path, data))
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; use a name such as utf-8 or cp1250") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: this is not valid text. Save as UTF-8, or give --encoding") from None
    if "\0" in text.rstrip("\0"):
        raise unsupported.unknown(path)
    # Joined files carry byte-order marks in the middle, and old tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def has_byte_order_mark(start: bytes) -> bool:
    return start.startswith(tuple(_BYTE_ORDER_MARKS))


def _detect(path: Path, data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:4096].rstrip(b"\0"):
        import charset_normalizer

        wide = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
        for match in charset_normalizer.from_bytes(data[:4096], cp_isolation=wide, threshold=10):
            if any(char in "0123456789" for char in str(match)) and "\0" not in str(match):
                return match.encoding
        raise unsupported.unknown(path)
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages cannot be told apart from a few names, and they all agree on the numbers.
        if b"\0" in data.rstrip(b"\0") or len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 2:
            raise unsupported.unknown(path) from None
        warn(f"{path} is not UTF-8, so it is read as Windows-1252. If names look wrong, give --encoding")
        return "cp1252"
    return "utf-8"
