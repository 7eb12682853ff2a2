"""Where a partition goes on from, also when what is stored no longer fits.

docs/recovery.md gives these rules as a table.
"""

import asyncio
import ctypes
import sys
import time
from collections.abc import Sequence

from streamcpd.errors import StateError
from streamcpd.service.analysis.processor import Processor
from streamcpd.service.jobs.job import Job
from streamcpd.service.jobs.store import CHECKPOINT, POSITION, SENSOR, Store
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.topics import group_offsets
from streamcpd.service.state import Checkpoint, Position, Snapshot

# Sensors loaded at a time, so that the worker's other partitions have turns.
_SLICE = 200


async def starting_point(job: Job, store: Store, feed: Feed) -> tuple[Position, Checkpoint]:
    """How far alerts are published, and where to read from."""
    position = job.recall(store, POSITION, Position)
    checkpoint = job.recall(store, CHECKPOINT, Checkpoint)
    first, end = await feed.bounds()
    if position is None:
        position = Position(await _stand_in_offset(job, checkpoint, first, end))
    if checkpoint is None:
        checkpoint = Checkpoint(position.offset, time.time())
    if position.offset > end:
        offset = await feed.offset_after(position.stamp_ms)
        offset = end if offset is None else min(offset, end)
        text = "the topic has been truncated or made anew; going on at its first newer message"
        job.report_state("truncated", text, stored_offset=position.offset, offset=offset)
        position.offset = checkpoint.offset = offset
        position.keys_from, checkpoint.evicted_at = None, 0
        checkpoint.era += 1
    elif checkpoint.offset < first:
        text = "retention has deleted messages that were still needed; going on after them"
        job.report_state("retention", text, lost=first - checkpoint.offset, offset=first)
        position.offset, checkpoint.offset = max(position.offset, first), first
    if job.partition_count > 1 and position.keys_from is None:
        position.keys_from = position.offset
    return position, checkpoint


async def load_sensors(job: Job, store: Store, processor: Processor, known: Sequence[str]) -> None:
    names = list(dict.fromkeys([*store.sensors(), *known]))
    problems: list[StateError] = []

    def load(some: list[str]) -> None:
        for name in some:
            if problem := processor.load(name, job.recall(store, SENSOR + name, Snapshot)):
                problems.append(problem.with_traceback(None))
        _give_back_memory()

    for start in range(0, len(names), _SLICE):
        await job.compute(load, names[start : start + _SLICE])
    if problems:
        text = "stored detector states do not fit these settings; their sensors learn anew"
        job.report_state("settings", text, sensors=len(problems), first=str(problems[0]))


async def _stand_in_offset(job: Job, checkpoint: Checkpoint | None, first: int, end: int) -> int:
    """Without a position, the group's offset will do: every commit sets the two together."""
    settings = job.settings
    async with asyncio.timeout(settings.stall_timeout), settings.connection.admin() as admin:
        offsets = await group_offsets(admin, settings.group, [job.partition])
    if job.partition in offsets:
        if not checkpoint:
            job.log.warning("the group has an offset but no checkpoint; going on from the offset")
        return max(offsets[job.partition], checkpoint.offset if checkpoint else 0)
    if checkpoint:
        return checkpoint.offset
    return end if settings.start == "latest" and not settings.rekey else first


def _give_back_memory() -> None:
    """glibc would keep what the loaded records took, so that each state is held twice."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
