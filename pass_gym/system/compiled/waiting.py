"""While Numba compiles: saying what the wait is for, and letting Ctrl-C end it."""

import contextlib
import gc
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

from pass_gym._text import warn

# A shorter wait passes without a word.
_PATIENCE_S = 2.0
_LAYERS = {"system": "the model", "envs": "an environment", "baselines": "a baseline", "agents": "an agent"}
_CACHED = "It does so once, and caches the result"
_NOT_CACHED = "Every process must do so, since no cache folder is writable. Name one in NUMBA_CACHE_DIR"


class _Passes(event.Listener):
    """Listens to the compiler's passes. A Ctrl-C waits for the next one, since LLVM's callbacks would swallow it."""

    silent_s = 0.0
    """The time spent compiling since the last message."""

    def __init__(self, module: str, cached: bool, handler: Any) -> None:
        self.outlook = _CACHED if cached else _NOT_CACHED
        self.module, self.handler, self.held, self.seen_at = module, handler, list[Any](), time.monotonic()

    def release(self) -> None:
        if self.held and threading.current_thread() is threading.main_thread():
            self.handler(*self.held.pop())

    def on_start(self, started: Any) -> None:
        before, self.seen_at = self.seen_at, time.monotonic()
        _Passes.silent_s += self.seen_at - before
        if self.module and _Passes.silent_s > _PATIENCE_S:
            layer, _, part = self.module.removeprefix("pass_gym.").partition(".")
            warn(f"pass-gym is compiling {_LAYERS.get(layer, layer)} ({part}). {self.outlook}")
            self.module, _Passes.silent_s = "", 0.0
        self.release()

    def on_end(self, ended: Any) -> None:
        pass


@contextlib.contextmanager
def compiling(module: str, cached: bool) -> Iterator[None]:
    """Surrounds the compiling of one of this module's kernels, or its loading from the cache."""
    passes = _Passes(module, cached, signal.getsignal(signal.SIGINT))
    with contextlib.ExitStack() as stack:
        stack.callback(passes.release)
        if callable(passes.handler) and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, passes.handler)
            signal.signal(signal.SIGINT, lambda *arguments: passes.held.append(arguments))
        if gc.isenabled():  # Collecting the compiler's many small objects would add a tenth to the wait.
            stack.callback(gc.enable)
            gc.disable()
        stack.enter_context(event.install_listener("numba:run_pass", passes))
        yield
