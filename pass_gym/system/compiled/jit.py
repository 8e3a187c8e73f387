"""How kernels are compiled, cached and interrupted.

A kernel that Python calls never returns an array. Handing one back runs Python code, and a Ctrl-C that lands there
ends in a SystemError or a crash. Callers pass the arrays to fill instead.
"""

import contextlib
import functools
import hashlib
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

import pass_gym

F = TypeVar("F", bound=Callable[..., Any])
ENABLED = not numba.config.DISABLE_JIT
"""False under NUMBA_DISABLE_JIT=1, which debuggers and coverage need. Kernels then run as plain Python."""

# Where kernels and their constants lie. Each folder uses only those before it.
_KERNEL_FOLDERS = ("system", "envs", "baselines", "agents")


def kernel(function: F, **options: Any) -> F:
    """Compile `function` on first use, and cache it on disk wherever that is possible."""
    if not ENABLED:
        return function
    compiled = numba.njit(function, error_model="numpy", nogil=True, **options)
    # Numba raises RuntimeError if no folder is writable; the kernel then compiles in each process.
    with contextlib.suppress(RuntimeError, AttributeError):
        compiled._compile_for_args = _compiling()(compiled._compile_for_args)
        compiled.enable_caching()
        compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
    return cast(F, compiled)


def lean(function: F) -> F:
    """A kernel that allocates nothing, and so is spared the counting of references to its arrays."""
    return kernel(function, _nrt=False)


def inlined(function: F) -> F:
    """A lean kernel that becomes part of each caller, since passing arrays would cost more than its work."""
    return kernel(function, _nrt=False, forceinline=True)


def lowers(twin: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make a Numba intrinsic, for which the plain function `twin` stands in without the compiler."""
    return intrinsic if ENABLED else lambda _: twin


@lowers(lambda: None)
def check_signals(typing_context: Any) -> Any:
    """In a kernel, run Python's signal handlers and raise what they raise, such as KeyboardInterrupt."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        check = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals"
        )
        lock = python.gil_ensure()
        raised = cgutils.is_not_null(builder, builder.call(check, []))
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, raised):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.none(), generate


def _stamp(module: str) -> tuple[str, str]:
    """Numba watches only a kernel's own file, yet freezes the constants, kernels and module name that it uses."""
    own = module.removeprefix("pass_gym.").partition(".")[0]
    below = _KERNEL_FOLDERS[: _KERNEL_FOLDERS.index(own) + 1] if own in _KERNEL_FOLDERS else _KERNEL_FOLDERS
    return module, "".join(map(_sources_digest, below))


@functools.cache
def _sources_digest(folder: str) -> str:
    paths = {path.resolve() for root in pass_gym.__path__ for path in Path(root, folder).rglob("*.py")}
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths) if path.is_file())).hexdigest()


@functools.cache
def _announce() -> None:
    logging.getLogger("pass_gym").warning("pass-gym is compiling kernels. This takes some seconds, and is then cached")


class _Passes(event.Listener):
    """Holds a Ctrl-C back until the compiler's next pass, since LLVM's callbacks would swallow it."""

    def __init__(self, handler: Any) -> None:
        self.handler, self.held = handler, list[Any]()

    def release(self) -> None:
        if self.held and threading.current_thread() is threading.main_thread():
            self.handler(*self.held.pop())

    def on_start(self, started: Any) -> None:
        _announce()
        self.release()

    def on_end(self, ended: Any) -> None:
        pass


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    passes = _Passes(signal.getsignal(signal.SIGINT))
    with contextlib.ExitStack() as stack:
        stack.callback(passes.release)
        if callable(passes.handler) and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, passes.handler)
            signal.signal(signal.SIGINT, lambda *arguments: passes.held.append(arguments))
        stack.enter_context(event.install_listener("numba:run_pass", passes))
        yield
