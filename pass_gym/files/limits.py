"""Size limits, which are checked before anything of that size is read."""

import stat
import zipfile
from pathlib import Path

MAX_FILE_BYTES = 2_000_000_000
MAX_TEXT_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_SETTINGS_BYTES = 1_000_000
MAX_ROWS = 8_000_000
MAX_NAME_CHARACTERS = 1000


def check_bytes(what: object, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"{what} takes {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB")


def check_file(path: Path, limit: int) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path} is not a regular file")
    check_bytes(path, status.st_size, limit)


def check_archive(path: Path, archive: zipfile.ZipFile, limit: int) -> None:
    """`zipfile` never unpacks more than an entry declares, so the declared sizes bound the work."""
    check_bytes(f"{path}, unpacked,", sum(entry.file_size for entry in archive.infolist()), limit)
