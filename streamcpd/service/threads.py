"""Blocking calls from the event loop."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")

_BACKGROUND_NICENESS = 10


class EngineThread:
    """The one thread that touches engines, so that heartbeats and commits go on meanwhile."""

    def __init__(self) -> None:
        self.silence = 0.0
        """Seconds since a call last returned. The watchdog increases it."""
        self._executor = ThreadPoolExecutor(1, "engine")

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        try:
            return await asyncio.wrap_future(self._executor.submit(work, *arguments))
        finally:
            self.silence = 0.0


def lower_priority() -> None:
    """Lower the priority of this thread, and of those that it starts. Only Linux can."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_BACKGROUND_NICENESS)


give_way = lower_priority  # the released name


def in_thread(work: Callable[[], Result]) -> asyncio.Future[Result]:
    """Like `asyncio.to_thread`, but a call that hangs cannot keep the process from ending."""
    future: Future[Result] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)
