"""The client's side of a Dask cluster: handing out tasks, and naming what went wrong."""

import contextlib
import logging
import math
import os
import pickle
import sys
import time
import warnings
from collections.abc import Callable
from concurrent import futures
from typing import Any

import cloudpickle
import distributed

from pass_gym._text import note
from pass_gym.experiments.running.workers import remote
from pass_gym.experiments.running.workers.pool import POLL_S, ClusterError, Pool

_WAIT_VARIABLE, _WAIT_S = "PASS_GYM_WORKER_WAIT_S", 600.0
_CONNECT_S, _SILENCE_S = 10.0, 60.0
_CLOSE_S = 0.5  # A scheduler that is gone must not hold up Ctrl-C.
_LONGEST_CAUSE = 200


class Cluster(Pool):
    """A connection to the scheduler at `address`, for at most `limit` tasks at once."""

    def __init__(self, address: str, limit: int | None) -> None:
        self._address, self._limit, self._wait_s = address, limit, _wait_s()
        self._workers, self._asked_at, self._told_of_threads = 0, -math.inf, False
        self._empty_since: float | None = None
        with contextlib.ExitStack() as stack:
            # Dask would log tracebacks for the faults that end in one line here.
            for name in ("distributed", "distributed.client", "tornado.application"):
                logger = logging.getLogger(name)
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", module="distributed")
            try:
                self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
            except (OSError, ValueError, ImportError) as error:
                raise ValueError(f"no Dask scheduler answers at {address}: {_cause(error)}") from None
            self._restore = stack.pop_all()
        self._executor = self._client.get_executor(pure=False)

    def capacity(self) -> int:
        """Raises if the scheduler is lost or has long had no worker."""
        if time.monotonic() - self._asked_at >= POLL_S:
            self._count_workers()
        return min(2 * self._workers, self._limit or sys.maxsize)  # Each has its next task at hand.

    def _count_workers(self) -> None:
        if self._client.status != "running":
            raise self._lost()
        try:
            threads = self._client.nthreads(callback_timeout=_SILENCE_S)
        except Exception:
            raise self._lost() from None
        self._workers, self._asked_at = len(threads), time.monotonic()
        if max(threads.values(), default=1) > 1 and not self._told_of_threads:
            self._told_of_threads = True
            note("A worker runs one task at a time. To use all its cores, start it with --nworkers N --nthreads 1")
        if threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = self._asked_at
            note(f"Waiting up to {self._wait_s:g} s for a worker to join {self._address}")
        elif self._asked_at - self._empty_since > self._wait_s:
            advice = f"Start one, or raise {_WAIT_VARIABLE}"
            raise _fault(f"no worker joined {self._address} in {self._wait_s:g} s. {advice}")

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> futures.Future[Any]:
        task = cloudpickle.dumps((function, arguments))  # As bytes, so that the scheduler needs no pass-gym.
        try:
            return self._executor.submit(_entry(), remote.software(), task)
        except Exception:
            raise self._lost() from None

    def result(self, future: futures.Future[Any]) -> Any:
        """What the task returned or raised."""
        try:
            refusal, outcome = future.result()
        except futures.CancelledError:
            raise self._lost() from None
        except distributed.KilledWorker as error:
            raise _fault(
                f"Dask gave up on a task after {error.allowed_failures + 1} worker(s) died on it, by a crash or for "
                f"lack of memory. See the log of the last, {error.last_worker.address}"
            ) from None
        except Exception as error:
            raise _fault(f"Dask gave up on a task: {_cause(error)}") from None
        if refusal:
            raise _fault(refusal)
        result, raised = pickle.loads(outcome)
        if raised is not None:
            raise raised
        return result

    def _lost(self) -> ClusterError:
        return _fault(f"lost the Dask scheduler at {self._address}")

    def close(self) -> None:
        """The scheduler cancels the tasks of a client that leaves."""
        with self._restore, contextlib.suppress(Exception):
            self._client.close(timeout=_CLOSE_S)


def _entry() -> Callable[[dict[str, str], bytes], tuple[str | None, bytes]]:
    """The function that a worker calls. It returns why the worker is unfit, or None and the task's outcome.

    It is nested and uses no globals, so it travels as code and runs even where pass-gym is missing.
    """

    def pass_gym_task(wanted: dict[str, str], task: bytes) -> tuple[str | None, bytes]:
        import distributed

        worker, found = f"the worker {distributed.get_worker().address}", {}
        try:
            import pass_gym

            found["pass-gym"] = pass_gym.__version__
            from pass_gym.experiments.running.workers import remote

            found = remote.software()
        except Exception as error:
            if not found:
                return f"{worker} cannot import pass-gym ({error}). Install it there", b""
            if found["pass-gym"] == wanted["pass-gym"]:
                return f"{worker} has another build of pass-gym ({error}). Install the same one there", b""
        for name, version in wanted.items():
            if found.get(name) != version:
                differs = f"{worker} has {name} {found.get(name)} instead of {version}, so its scores could differ"
                return f"{differs}. Install the same there, and restart it", b""
        return None, remote.run(task)

    return pass_gym_task


def _wait_s() -> float:
    text = os.environ.get(_WAIT_VARIABLE, _WAIT_S)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise ValueError(f"{_WAIT_VARIABLE} must be a number of seconds, not {text!r}")


def _cause(error: BaseException) -> str:
    return " ".join(str(error).split())[:_LONGEST_CAUSE] or type(error).__name__


def _fault(message: str) -> ClusterError:
    return ClusterError(f"{message}. Work already saved is kept")
