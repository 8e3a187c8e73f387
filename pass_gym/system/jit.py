"""The decorator that every Numba kernel uses."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., Any])

_stamps: dict[str, set[str]] = {}


def kernel(function: F) -> F:
    """Compile `function` on first use, and cache it on disk wherever that is possible."""
    # Without division checks no kernel raises, which lets Numba drop its reference counting.
    compiled = numba.njit(function, error_model="numpy", nogil=True)
    # Numba raises RuntimeError if no folder is writable; the kernel then compiles in each process.
    with contextlib.suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        _stamp_with_imports(compiled)
    return cast(F, compiled)


def _stamp_with_imports(compiled: Any) -> None:
    # Numba notices edits only in a kernel's own file, so a caller would keep an outdated callee.
    index = compiled._cache._cache_file
    stamps = _stamps.setdefault(compiled.py_func.__module__, set())
    stamps.add(repr(index._source_stamp))
    for value in compiled.py_func.__globals__.values():
        if is_jitted(value):
            stamps |= _stamps.get(value.py_func.__module__, set())
    index._source_stamp = tuple(sorted(stamps))
