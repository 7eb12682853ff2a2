"""Worker processes, for work that holds the GIL too much to gain from threads."""

import multiprocessing
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from streamcpd._common.processes import become_a_worker, can_fork
from streamcpd.errors import StreamcpdError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough that the workers finish together, and few enough that sending them costs little.
_BATCHES_PER_WORKER = 64


class WorkerKilledError(StreamcpdError, BrokenExecutor):
    """A worker process ended before its work was done."""


class ProcessPool:
    """Single-threaded workers that end with their parent. They are forked where that is safe.

    The first `submit` starts them, and each first calls `initializer`.
    """

    def __init__(self, workers: int, initializer: Callable[[], None] | None = None) -> None:
        context = multiprocessing.get_context("fork" if can_fork() else "spawn")
        self._executor = ProcessPoolExecutor(workers, context, _initialize, (initializer,))

    def submit(self, function: Callable[..., Result], *arguments: Any) -> "Future[Result]":
        # Python warns of forking with other threads. Ours read files, and workers share no locks.
        with warnings.catch_warnings(), _explaining_kills():
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            return self._executor.submit(function, *arguments)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Wait for one result from workers that are already started. Any thread may call it."""
        with _explaining_kills():
            return self._executor.submit(function, *arguments).result()

    def close(self) -> None:
        """End the workers at once, busy or not."""
        # The executor has no public way to do this before Python 3.14.
        executor: Any = self._executor
        for worker in list((executor._processes or {}).values()):
            worker.terminate()
        if executor._result_queue:
            # Otherwise it would wait for ever for the rest of a result that was being sent.
            executor._result_queue._writer.close()
        executor.shutdown()


def map_in_workers(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Generator[Result, None, None]:
    """Yield the results in order. Closing the generator ends the workers at once."""
    size = 1 + len(items) // (workers * _BATCHES_PER_WORKER)
    with closing(ProcessPool(workers)) as pool, _explaining_kills():
        batches = [
            pool.submit(_map, function, items[start : start + size])
            for start in range(0, len(items), size)
        ]
        for batch in batches:
            yield from batch.result()


@contextmanager
def _explaining_kills() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise WorkerKilledError(
            "a worker process was killed, most likely for want of memory; try --threads 1, "
            "or fewer rows with --since and --until"
        ) from error


def _initialize(initializer: Callable[[], None] | None) -> None:
    become_a_worker()
    if initializer:
        initializer()


def _map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return list(map(function, items))
