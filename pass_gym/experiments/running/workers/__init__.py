"""Running tasks in this process, on local cores or on a Dask cluster."""

import contextlib
import importlib.util
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import joblib

from pass_gym import _checks
from pass_gym.experiments.running.workers.local import Processes
from pass_gym.experiments.running.workers.pool import ClusterError

__all__ = ["ClusterError", "Spread", "workers"]

Spread = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
"""Calls a function with each tuple of arguments, and yields the results as they finish."""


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
        from pass_gym.experiments.running.workers.cluster import Cluster

        with contextlib.closing(Cluster(scheduler, jobs if jobs > 1 else None)) as cluster:
            yield cluster.spread
    elif (count := joblib.effective_n_jobs(jobs)) == 1:
        yield lambda function, tasks: (function(*arguments) for arguments in tasks)
    else:
        with warnings.catch_warnings(), contextlib.closing(Processes(count)) as processes:
            # Loky takes loading torch for a memory leak and replaces the worker, which loses nothing.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield processes.spread
