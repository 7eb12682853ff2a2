"""Keeping a worker's two busy threads on one core.

They take turns at the interpreter thousands of times a second, and on two cores each turn costs a
wake-up and cold caches. Now and then they are let go, so that the system can choose a better core.
"""

import asyncio
import ctypes
import os
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress

_TOGETHER_SECONDS, _FREE_SECONDS = 1.0, 0.03
_ALLOWED = os.sched_getaffinity(0) if sys.platform == "linux" else set()


async def keep_together(on_other_thread: Callable[[Callable[[], int]], Awaitable[int]]) -> None:
    if len(_ALLOWED) < 2:
        return
    current_core = ctypes.CDLL(None).sched_getcpu
    threads = (threading.get_native_id(), await on_other_thread(threading.get_native_id))
    while True:
        core = await on_other_thread(current_core)
        for cores, seconds in (({core}, _TOGETHER_SECONDS), (_ALLOWED, _FREE_SECONDS)):
            for thread in threads:
                _confine(thread, cores)
            await asyncio.sleep(seconds)


def roam() -> None:
    """Free the calling thread of the core that it inherited."""
    if _ALLOWED:
        _confine(0, _ALLOWED)


def _confine(thread: int, cores: set[int]) -> None:
    with suppress(OSError, ValueError):  # A container may forbid it, or take a core away.
        os.sched_setaffinity(thread, cores)
