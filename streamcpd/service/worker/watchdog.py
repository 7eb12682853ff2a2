"""The last resort, for an event loop or an engine thread that no timeout can reach."""

import asyncio
import faulthandler
import logging
import os
import threading
import time

from streamcpd.service.threads import EngineThread

log = logging.getLogger(__name__)

_TICK = 0.25


class Watchdog:
    """Unhealthy after `stall_timeout` without a heartbeat. Exits after twice that."""

    def __init__(self, thread: EngineThread, stall_timeout: float) -> None:
        self._thread = thread
        self._limit = stall_timeout

    def unhealthy(self) -> str:
        silence = self._thread.silence
        return f"stuck for {silence:.0f} s" if silence > self._limit else ""

    async def run(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        while True:
            await self._thread.run(lambda: None)
            await asyncio.sleep(_TICK)

    def _watch(self) -> None:
        # Counting ticks, and not clock time, ignores a pause of the whole process.
        while self._thread.silence <= 2 * self._limit:
            time.sleep(_TICK)
            self._thread.silence += _TICK
        log.critical("the worker is stuck, and ends so that it can be started again")
        faulthandler.dump_traceback()
        os._exit(1)
