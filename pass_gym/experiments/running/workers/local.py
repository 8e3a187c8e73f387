"""Worker processes on this machine."""

import multiprocessing.resource_tracker
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

import joblib
from joblib.externals import loky

from pass_gym.experiments.running.workers.pool import POLL_S, Pool

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Processes(Pool):
    """A terminal sends Ctrl-C to all the processes, but only their parent may answer it."""

    def __init__(self, count: int) -> None:
        share = str(max(joblib.cpu_count() // count, 1))
        threads = {name: os.environ.get(name, share) for name in _THREAD_VARIABLES}
        self._count, self._unfinished = count, 0
        self._pool = loky.ProcessPoolExecutor(count, initializer=_start_worker, initargs=(os.getpid(),), env=threads)
        self._starter = futures.ThreadPoolExecutor(1, initializer=_block_interrupts)

    def capacity(self) -> int:
        return 2 * self._count  # Each has its next task at hand.

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> futures.Future[Any]:
        self._unfinished += 1
        return self._starter.submit(self._hand_over, function, arguments).result()

    def _hand_over(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> futures.Future[Any]:
        future: futures.Future[Any] = self._pool.submit(function, *arguments)
        # Loky prints a traceback if its workers are killed before its own thread has queued the task.
        while not (future.running() or future.done()):
            time.sleep(0.0005)
        return future

    def result(self, future: futures.Future[Any]) -> Any:
        result = future.result()
        self._unfinished -= 1
        return result

    def close(self) -> None:
        self._starter.shutdown()
        self._pool.shutdown(kill_workers=self._unfinished > 0)


def _block_interrupts() -> None:
    """Processes inherit this from the thread that starts them, so it covers their imports too."""
    if hasattr(signal, "pthread_sigmask"):
        multiprocessing.resource_tracker.ensure_running()  # Starting it later would lift the block.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _start_worker(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps its parent's id.
        threading.Thread(target=end_with_parent, daemon=True).start()
