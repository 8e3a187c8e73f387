"""NumPy's .npy and .npz."""

import functools
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from pass_gym.files import limits, variables
from pass_gym.files.variables import Array, Node


def read_npy(path: Path) -> Node:
    return _array(path, lambda: path.open("rb"))


def read_npz(path: Path, archive: zipfile.ZipFile) -> Node:
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    limits.check_count(f"{path} holds", len(names), limits.MAX_ARRAYS, "arrays")
    return {name[:-4]: _array(path, functools.partial(archive.open, name)) for name in names}


def _array(path: Path, opener: Callable[[], IO[bytes]]) -> Array:
    with opener() as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        return Array(shape, "Python objects, which are never unpickled. Save a plain array of numbers")

    def load() -> Any:
        limits.check_bytes(f"{path}, in memory,", math.prod(shape) * dtype.itemsize, limits.MAX_UNPACKED_BYTES)
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return variables.typed(shape, dtype, load)
