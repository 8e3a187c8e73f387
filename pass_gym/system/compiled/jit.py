"""How kernels are compiled and cached. A kernel is a function that Numba compiles on its first call.

A kernel that Python calls never returns an array. Handing one back runs Python code, and a Ctrl-C that lands there
ends in a SystemError or a crash. Callers pass the arrays to fill instead.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable

from pass_gym.system.compiled.waiting import compiling

F = TypeVar("F", bound=Callable[..., Any])
ENABLED = not numba.config.DISABLE_JIT
"""False under NUMBA_DISABLE_JIT=1, which debuggers and coverage need. Kernels then run as plain Python."""

# Where kernels and their constants lie. Each folder uses only those before it.
_KERNEL_FOLDERS = ("system", "envs", "baselines", "agents")


def kernel(function: F, **options: Any) -> F:
    """Compile `function` on first use, and cache it on disk wherever that is possible."""
    return cast(F, _Kernel(function, options)) if ENABLED else function


def lean(function: F) -> F:
    """A kernel that allocates nothing, and so is spared the counting of references to its arrays."""
    return kernel(function, _nrt=False)


def inlined(function: F) -> F:
    """A lean kernel that becomes part of each caller, since passing its arguments would cost more than its work."""
    return kernel(function, _nrt=False, forceinline=True)


def jitable(function: F) -> F:
    """A function that kernels compile, and that Python runs as it is. It may therefore return an array."""
    return cast(F, register_jitable(function))


def constructor(function: F) -> F:
    """A `jitable` that returns a tuple with a Record in it. Numba would copy the record unless it pastes this in."""
    vars(function).update(py_func=function, targetoptions={"inline": "always"})
    return jitable(function)


def lowers(twin: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make a Numba intrinsic, for which the plain function `twin` stands in without the compiler."""
    return intrinsic if ENABLED else lambda _: twin


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it. It has no wrapper for Python, which would double its compile time."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would otherwise compile it again for every constant that it is passed.
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        self._callee = _Callee(function, targetoptions=options | {"no_cpython_wrapper": True})
        super().__init__(function, targetoptions=options | {"nogil": True})
        # Numba raises RuntimeError if no folder is writable; the kernel then compiles in each process.
        with contextlib.suppress(RuntimeError):
            self.enable_caching()
            self._cache._cache_file._source_stamp = _stamp(function.__module__)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def _compile_for_args(self, *args: Any, **kwargs: Any) -> Any:
        with compiling(self.py_func.__module__):
            return super()._compile_for_args(*args, **kwargs)


def _stamp(module: str) -> tuple[str, str]:
    """Numba watches only a kernel's own file, yet freezes the constants, kernels and module name that it uses."""
    own = module.removeprefix("pass_gym.").partition(".")[0]
    below = _KERNEL_FOLDERS[: _KERNEL_FOLDERS.index(own) + 1] if own in _KERNEL_FOLDERS else _KERNEL_FOLDERS
    return module, "".join(map(_sources_digest, below))


@functools.cache
def _sources_digest(folder: str) -> str:
    paths = {path.resolve() for root in sys.modules["pass_gym"].__path__ for path in Path(root, folder).rglob("*.py")}
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths) if path.is_file())).hexdigest()
