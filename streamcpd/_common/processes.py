"""What work that is shared among processes needs, where it is too much Python for threads."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def usable_cores() -> int:
    """Those that this process may run on, or fewer under a container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def one_thread_each() -> None:
    """For polars and BLAS, before they are imported, where we share out the cores ourselves."""
    for variable in ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def can_fork() -> bool:
    """A fork starts at once, with the kernels loaded. TensorFlow and macOS do not survive one."""
    return sys.platform == "linux" and "tensorflow" not in sys.modules


@contextmanager
def forking() -> Iterator[None]:
    """Python warns of our other threads. They are the readers', whose locks no worker takes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        yield


def become_a_worker() -> None:
    """Keep to one core, leave Ctrl-C to the parent, and do not outlive it."""
    from threadpoolctl import threadpool_limits

    # Each worker's BLAS would want every core, whether it is loaded already or yet to be.
    threadpool_limits(1)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: Any) -> None:
    parent.join()
    os._exit(1)
