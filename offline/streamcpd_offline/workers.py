"""A `map` over processes, for work that is too much Python to share among threads."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough that the workers finish together, and few enough that passing them round costs little.
_BATCHES_A_WORKER = 64


def usable_cores() -> int:
    """Those that this process may run on, or fewer under a container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def can_fork() -> bool:
    """A fork starts at once, with the kernels loaded. TensorFlow and macOS do not survive one."""
    return sys.platform == "linux" and "tensorflow" not in sys.modules


def map_in_workers(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Generator[Result, None, None]:
    """Yield the results in order. Closing the generator ends the workers at once."""
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    batch = 1 + len(items) // (workers * _BATCHES_A_WORKER)
    strangers = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _become_a_worker) as pool:
        try:
            with warnings.catch_warnings():
                # The other threads are the readers', whose locks no worker takes.
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                batches = [
                    pool.submit(_map, function, items[start : start + batch])
                    for start in range(0, len(items), batch)
                ]
            for done in batches:
                yield from done.result()
        finally:
            for worker in set(multiprocessing.active_children()) - strangers:
                worker.terminate()


def _map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return list(map(function, items))


def _become_a_worker() -> None:
    from threadpoolctl import threadpool_limits

    # Each worker's BLAS would want every core, whether it is loaded already or yet to be.
    threadpool_limits(1)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to deal with.
    parent = multiprocessing.parent_process()
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: Any) -> None:
    parent.join()
    os._exit(1)
