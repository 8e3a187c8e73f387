"""Size limits, which are checked before anything of that size is read."""

import stat
from pathlib import Path

MAX_FILE_BYTES = 2_000_000_000
MAX_TEXT_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_SETTINGS_BYTES = 1_000_000
MAX_ROWS = 8_000_000
MAX_COLUMNS = 1000
MAX_NAME_CHARACTERS = 1000
MAX_DEPTH = 32  # Far below where a recursive reader would run out of stack.
MAX_ARRAYS = 4_000_000  # A few for each of the most drops that a file may hold.


class SizeCounter:
    """Holds a file's structs and cells to the limits. A small file can refer to the same array over and over."""

    def __init__(self, path: Path) -> None:
        self._path, self._arrays, self._bytes = path, 0, 0

    def count(self, depth: int, arrays: int = 1) -> None:
        if depth > MAX_DEPTH:
            raise too_deep(self._path)
        self._arrays += arrays
        check_count(f"{self._path} holds", self._arrays, MAX_ARRAYS, "arrays")

    def unpack(self, size: int) -> None:
        self._bytes += size
        check_bytes(f"{self._path}, unpacked,", self._bytes, MAX_UNPACKED_BYTES)


def too_deep(path: Path) -> ValueError:
    return ValueError(f"{path} is nested too deeply: the limit is {MAX_DEPTH} levels")


def check_count(what: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise ValueError(f"{what} too many {things}: the limit is {limit:,}")


def check_bytes(what: object, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"{what} takes {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB")


def check_file(path: Path, limit: int) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path} is not a regular file")
    check_bytes(path, status.st_size, limit)
