"""What the partitions of one worker share: the resegmenter, its lock and the metrics."""

import asyncio
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from aiokafka.partitioner import DefaultPartitioner

from streamcpd.service.archive.reader import Extent
from streamcpd.service.threads import in_thread
from streamcpd_offline.resegment.metrics import Metrics
from streamcpd_offline.resegment.ranges import first_rows
from streamcpd_offline.resegment.resegmenter import Resegmenter
from streamcpd_offline.resegment.settings import WorkerSettings

Result = TypeVar("Result")

_STUCK_SECONDS = 1800


class WorkerContext:
    def __init__(self, settings: WorkerSettings, resegmenter: Resegmenter) -> None:
        self.settings, self.resegmenter, self.metrics = settings, resegmenter, Metrics()
        self.first_rows: dict[str, int] = {}
        self._lock, self._archive_in_use = asyncio.Lock(), threading.Lock()
        self._began: float | None = None
        self._listed_at = -float("inf")
        self._extents: dict[int, dict[str, Extent]] = {}

    def unhealthy(self) -> str:
        """One piece of work that never ends, such as a read from a dead disk, holds up the rest."""
        stuck = (began := self._began) and time.monotonic() - began > _STUCK_SECONDS
        return f"one step has taken over {_STUCK_SECONDS} s" if stuck else ""

    async def open(self) -> None:
        archive, since = self.resegmenter.archive, self.settings.since
        self.first_rows = await self.compute(lambda: first_rows(archive, since))

    async def compute(self, work: Callable[[], Result]) -> Result:
        """Do one piece of blocking work at a time, while the heartbeats go on."""

        def timed() -> Result:
            # A caller that is cancelled gives up its turn, but its thread runs on.
            with self._archive_in_use:
                self._began = began = time.monotonic()
                try:
                    return work()
                finally:
                    self._began = None
                    self.metrics.busy.inc(time.monotonic() - began)

        async with self._lock:
            return await in_thread(timed)

    async def extents(self, partition: int, partitions: int) -> dict[str, Extent]:
        """What the archive lately held of the sensors whose alerts go to `partition`."""

        def list_extents() -> dict[str, Extent]:
            if time.monotonic() - self._listed_at >= self.settings.poll_every:
                by_partition: dict[int, dict[str, Extent]] = defaultdict(dict)
                for sensor, extent in self.resegmenter.archive.extents().items():
                    by_partition[partition_of(sensor, partitions)][sensor] = extent
                self._extents, self._listed_at = by_partition, time.monotonic()
            return self._extents.get(partition, {})

        return await self.compute(list_extents)


@lru_cache(maxsize=1 << 18)
def partition_of(sensor: str, partitions: int) -> int:
    every = list(range(partitions))
    return DefaultPartitioner()(sensor.encode(), every, every)
