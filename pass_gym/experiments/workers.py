"""Running tasks in this process, on local cores or on a Dask cluster."""

import contextlib
import importlib.util
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import joblib

from pass_gym import _checks

_CONNECT_TIMEOUT_S, _WORKER_TIMEOUT_S = 10, 3600

Spread = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
"""Calls a function with each tuple of arguments, and yields the results as they finish."""


@contextlib.contextmanager
def workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Spread]:
    """`jobs` local processes (-1 for one per core), or the cluster whose scheduler is at that address."""
    jobs = -1 if jobs == -1 else _checks.whole("jobs (-1 for one per core)", jobs, 1, 4096)
    running: list[Any] = []

    def spread(function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        parallel = joblib.Parallel(-1 if scheduler else jobs, return_as="generator_unordered", batch_size=1)
        running.append(parallel(joblib.delayed(function)(*arguments) for arguments in tasks))
        return iter(running[-1])

    with _cluster(scheduler) if scheduler else contextlib.nullcontext(), warnings.catch_warnings():
        # Joblib takes loading torch for a memory leak and replaces the worker, which loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        try:
            yield spread
        finally:
            warnings.filterwarnings("ignore", ".*tasks", module="joblib")  # It would list what Ctrl-C cancels.
            for results in running:
                results.close()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[None]:
    if importlib.util.find_spec("distributed") is None:
        raise ValueError("a scheduler needs the Dask extra: pip install 'pass-gym[dask]'")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    with client, joblib.parallel_config("dask", wait_for_workers_timeout=_WORKER_TIMEOUT_S):
        yield
