"""Running tasks in this process, on local cores or on a Dask cluster."""

import contextlib
import functools
import importlib.util
import itertools
import multiprocessing.resource_tracker
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any, Protocol

import joblib
from joblib.externals import loky

from pass_gym import _checks

POLL_S = 0.2
"""How soon a fault or a new worker is noticed. Windows also delivers Ctrl-C only between waits."""
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

Spread = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
"""Calls a function with each tuple of arguments, and yields the results as they finish."""


class ClusterError(OSError):
    """The cluster cannot finish the work. The results yielded before it are good."""


class _Pool(Protocol):
    def room(self) -> int:
        """How many tasks may be under way at once."""

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> futures.Future[Any]: ...

    def result(self, future: futures.Future[Any]) -> Any: ...


@contextlib.contextmanager
def workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Spread]:
    """Open the processes that do the work. Leaving the block stops whatever they still do.

    Args:
        jobs: Local processes, with -1 for one per core and 1 for this process alone. On a cluster, a number above 1
            limits the tasks that run at once.
        scheduler: The address of a Dask scheduler, whose workers then do all the work.
    """
    jobs = -1 if jobs == -1 else _checks.whole("jobs (-1 for one per core)", jobs, 1, 4096)
    if scheduler:
        if importlib.util.find_spec("distributed") is None:
            raise ValueError("a scheduler needs the Dask extra: pip install 'pass-gym[dask]'")
        from pass_gym.experiments.cluster import Cluster

        with contextlib.closing(Cluster(scheduler, jobs if jobs > 1 else None)) as cluster:
            yield functools.partial(_spread, cluster)
    elif (count := joblib.effective_n_jobs(jobs)) == 1:
        yield lambda function, tasks: (function(*arguments) for arguments in tasks)
    else:
        with warnings.catch_warnings(), contextlib.closing(_Processes(count)) as processes:
            # Loky takes loading torch for a memory leak and replaces the worker, which loses nothing.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield functools.partial(_spread, processes)


def _spread(pool: _Pool, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    """Tasks are handed out a few at a time, so some are left for workers that join later."""
    waiting = iter(tasks)
    running = {pool.submit(function, arguments) for arguments in itertools.islice(waiting, 1)}
    while running:
        more = itertools.islice(waiting, max(pool.room() - len(running), 0))
        running |= {pool.submit(function, arguments) for arguments in more}
        done, running = futures.wait(running, POLL_S, futures.FIRST_COMPLETED)
        failure = None
        for future in done:
            try:
                result = pool.result(future)
            except Exception as error:
                failure = error  # What finished beside it is yielded first.
            else:
                yield result
        if failure is not None:
            raise failure
        running = running or {pool.submit(function, arguments) for arguments in itertools.islice(waiting, 1)}


class _Processes:
    """Local processes. A terminal sends Ctrl-C to all of them, but only this one may answer it."""

    def __init__(self, count: int) -> None:
        share = str(max(joblib.cpu_count() // count, 1))
        threads = {name: os.environ.get(name, share) for name in _THREAD_VARIABLES}
        self._count, self._unfinished = count, 0
        self._pool = loky.ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),), env=threads)
        self._starter = futures.ThreadPoolExecutor(1, initializer=_block_interrupts)

    def room(self) -> int:
        return 2 * self._count  # Each has its next task at hand.

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> futures.Future[Any]:
        self._unfinished += 1
        return self._starter.submit(self._pool.submit, function, *arguments).result()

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


def _serve(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps its parent's id.
        threading.Thread(target=end_with_parent, daemon=True).start()
