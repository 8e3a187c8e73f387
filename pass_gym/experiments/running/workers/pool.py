"""What local processes and a cluster have in common."""

import abc
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any

POLL_S = 0.2
"""How soon a fault or a new worker is noticed. Windows also delivers Ctrl-C only between waits."""


class ClusterError(OSError):
    """The cluster cannot finish the work. The results yielded before it are good."""


class Pool(abc.ABC):
    @abc.abstractmethod
    def capacity(self) -> int:
        """How many tasks may be under way at once."""

    @abc.abstractmethod
    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> futures.Future[Any]: ...

    @abc.abstractmethod
    def result(self, future: futures.Future[Any]) -> Any: ...

    def spread(self, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Tasks are handed out a few at a time, so some are left for workers that join later."""
        waiting, running = iter(tasks), set[futures.Future[Any]]()

        def start(count: int) -> set[futures.Future[Any]]:
            return {self.submit(function, arguments) for arguments in itertools.islice(waiting, max(count, 0))}

        while running := running or start(1):
            running |= start(self.capacity() - len(running))
            done, running = futures.wait(running, POLL_S, futures.FIRST_COMPLETED)
            failure = None
            for future in done:
                try:
                    yield self.result(future)
                except Exception as error:
                    failure = error  # What finished beside it is yielded first.
            if failure is not None:
                raise failure
