"""Kernels' machine code on disk.

Numba's own cache watches only a kernel's own file, and keeps an index that a failed write leaves pointing at old code.
Here a file's name says all that its code depends on, and any failure to read or write it is a miss.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from pass_gym import _output

# Where kernels and their constants lie. Each folder uses only those before it.
_KERNEL_FOLDERS = ("system", "envs", "baselines", "agents")
# A docstring, a string or a comment. Parsing the sources instead would add half a second to every import.
_TEXT = re.compile(r"""^ *"{3}(?s:.*?)"{3}|(("{3}|'{3}|["'])(?s:\\.|.)*?\2)|#.*""", re.MULTILINE)
_DIGITS = 16


class KernelCache(caching.NullCache):
    """One kernel's files, one for each signature. Raises RuntimeError if no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._format = function, caching.CompileResultCacheImpl(function)
        self._sources = _sources_at_import(function.__module__, inspect.getfile(function))

    def _path(self, signature: Any, context: Any) -> Path:
        options = numba.__version__, int(numba.config.OPT), numba.config.BOUNDSCHECK
        machine = sys.version, context.codegen().magic_tuple()
        key = _digest(repr((self._function.__qualname__, signature, options, machine)).encode())
        return Path(self._format.locator.get_cache_path(), f"{self._function.__module__}-{self._sources}-{key}.nbc")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with contextlib.suppress(Exception):
            checksum, _, code = self._path(sig, target_context).read_bytes().partition(b"\n")
            if checksum == _digest(code).encode():  # Damaged machine code would crash the process.
                return self._format.rebuild(target_context, pickle.loads(code))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        module = self._function.__module__
        with contextlib.suppress(Exception):
            # After an edit, this process may hold a mixture of old and new modules.
            edited = self._sources != _sources(module, inspect.getfile(self._function), _folder_digest)
            if edited or not self._format.check_cachable(data):
                return
            self._format.locator.ensure_cache_path()
            path, code = self._path(sig, data.target_context), serialize.dumps(self._format.reduce(data))
            _output.write(path, _digest(code).encode() + b"\n" + code)
            own = path.parent.glob(f"{module}-*.nbc")
            in_numbas_form = path.parent.glob(f"{module.rpartition('.')[2]}.*-*.py3*.nb[ci]")
            for stale in [*(one for one in own if self._sources not in one.name), *in_numbas_form]:
                stale.unlink()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGITS]


def _code_in(path: Path) -> bytes:
    """A file without its comments, docstrings and blank lines, which change no machine code."""
    lines = _TEXT.sub(r"\1", path.read_text(encoding="utf-8")).splitlines()
    return "\n".join(line.rstrip() for line in lines if line.strip()).encode()


def _folder_digest(folder: str) -> str:
    paths = {path.resolve() for root in sys.modules["pass_gym"].__path__ for path in Path(root, folder).rglob("*.py")}
    return _digest(b"\0".join(_code_in(path) for path in sorted(paths) if path.is_file()))


def _sources(module: str, file: str, folder_digest: Callable[[str], str]) -> str:
    """A digest of all that the module's kernels may use, since Numba freezes constants and other kernels into them."""
    own = module.removeprefix("pass_gym.").partition(".")[0]
    below = _KERNEL_FOLDERS[: _KERNEL_FOLDERS.index(own) + 1] if own in _KERNEL_FOLDERS else _KERNEL_FOLDERS
    return _digest("".join(map(folder_digest, below)).encode() + _code_in(Path(file)))


_sources_at_import = functools.cache(functools.partial(_sources, folder_digest=functools.cache(_folder_digest)))
