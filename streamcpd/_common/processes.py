"""Counting cores, and setting up child processes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable


def usable_cores() -> int:
    """The cores that this process may run on, limited by a container's CPU quota."""
    from joblib import cpu_count

    return int(cpu_count())


def one_thread_each() -> None:
    """Limit polars and BLAS to one thread. Call it before they are imported."""
    for variable in ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def can_fork() -> bool:
    """A fork starts with compiled code loaded, but is unsafe on macOS or with TensorFlow."""
    return sys.platform == "linux" and "tensorflow" not in sys.modules


def become_a_worker() -> None:
    """Keep to one core, leave Ctrl-C to the parent, and do not outlive it."""
    from threadpoolctl import threadpool_limits

    # The first limits a BLAS that is already loaded, and the second one that is loaded later.
    threadpool_limits(1)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    on_parent_exit(lambda: os._exit(1))


def on_parent_exit(action: Callable[[], None]) -> None:
    """Call `action` from a background thread when the parent process ends, however it ends."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            action()

    threading.Thread(target=wait, daemon=True).start()
