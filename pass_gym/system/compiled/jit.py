"""How kernels are compiled. A kernel is a function that Numba compiles on its first call.

A kernel that Python calls never returns an array. Handing one back runs Python code, and a Ctrl-C that lands there
ends in a SystemError or a crash. Callers pass the arrays to fill instead.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable

from pass_gym.system.compiled.cache import KernelCache
from pass_gym.system.compiled.waiting import compiling

F = TypeVar("F", bound=Callable[..., Any])
ENABLED = not numba.config.DISABLE_JIT
"""False under NUMBA_DISABLE_JIT=1, which debuggers and coverage need. Kernels then run as plain Python."""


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
        with contextlib.suppress(RuntimeError, OSError):  # The kernel then compiles in each process.
            self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def _compile_for_args(self, *args: Any, **kwargs: Any) -> Any:
        with compiling(self.py_func.__module__, isinstance(self._cache, KernelCache)):
            return super()._compile_for_args(*args, **kwargs)
