"""A `map` over processes, for work that is too much Python to share among threads."""

import multiprocessing
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from streamcpd._common.processes import become_a_worker, can_fork, forking

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough that the workers finish together, and few enough that passing them round costs little.
_BATCHES_A_WORKER = 64


def map_in_workers(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Generator[Result, None, None]:
    """Yield the results in order. Closing the generator ends the workers at once."""
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    batch = 1 + len(items) // (workers * _BATCHES_A_WORKER)
    strangers = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, become_a_worker) as pool:
        try:
            with forking():
                batches = [
                    pool.submit(_map, function, items[start : start + batch])
                    for start in range(0, len(items), batch)
                ]
            for done in batches:
                yield from done.result()
        finally:
            for worker in set(multiprocessing.active_children()) - strangers:
                worker.terminate()
            # Or the pool would wait for ever for the rest of a result that was being sent.
            pool._result_queue._writer.close()  # type: ignore[attr-defined]


def _map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return list(map(function, items))
