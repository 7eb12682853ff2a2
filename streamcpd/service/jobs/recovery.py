"""Where a partition goes on from, also when what is stored no longer fits.

docs/recovery.md gives these rules as a table.
"""

import asyncio
import time
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from streamcpd._common.memory import release_free_memory
from streamcpd.errors import StateError
from streamcpd.service.analysis.processor import Processor
from streamcpd.service.archive.writer import ArchiveCursor
from streamcpd.service.jobs.archiving import Archiver
from streamcpd.service.jobs.input_feed import InputJob
from streamcpd.service.jobs.job import Job, Ownership
from streamcpd.service.jobs.repartitioning import first_input, repartitioned
from streamcpd.service.jobs.store import (
    CHECKPOINT,
    INPUT,
    JOURNAL,
    NEW_SENSORS,
    POSITION,
    SENSOR,
    Store,
)
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.topics import group_offsets
from streamcpd.service.state import (
    Checkpoint,
    DecoderState,
    Entry,
    Input,
    Position,
    Segment,
    Snapshot,
)

# Sensors loaded at a time, so that the worker's other partitions have turns.
_SLICE = 200


class StartingPoint(NamedTuple):
    position: Position
    checkpoint: Checkpoint
    input: Input
    new_sensors: frozenset[str]


async def starting_point(job: InputJob, ownership: Ownership, feed: Feed) -> StartingPoint:
    """How far alerts are published, and where to read from."""
    store = ownership.store
    position = job.read_stored(store, POSITION, Position)
    checkpoint = job.read_stored(store, CHECKPOINT, Checkpoint)
    new_sensors = job.read_stored(store, NEW_SENSORS, frozenset[str]) or frozenset()
    position = position or await _stand_in_position(job, ownership, checkpoint)
    source = job.read_stored(store, INPUT, Input) or await first_input(job, is_new=position is None)
    first, end = await feed.bounds()
    has_read = position is not None
    if position is None:
        # What is in an added partition came after the group began.
        is_added = job.partition.partition >= source.first_partitions
        skips = job.settings.start == "latest" and not (job.settings.rekey or is_added)
        position = Position(end if skips else first)
    if not store.has(CHECKPOINT):
        checkpoint = await _checkpoint_from_archive(job, position, has_read)
    checkpoint = checkpoint or Checkpoint(position.offset, time.time(), decoder=DecoderState())

    if job.topic.replaces(source.topic_id) or position.offset > end:
        await _go_on_in_new_topic(job, feed, position, checkpoint)
    elif checkpoint.offset < first:
        text = "retention has deleted messages that were still needed; going on after them"
        job.report_state("retention", text, lost=first - checkpoint.offset, offset=first)
        position.offset, checkpoint.offset = max(position.offset, first), first
    if source.partitions != job.partition_count:
        source = await repartitioned(job, source, own=new_sensors.union(checkpoint.sensors))
        # A new file, so that the rows of sensors that move here sort after their earlier ones.
        checkpoint.archive = replace(checkpoint.archive, lines=0)
    if job.partition_count > 1 and position.keys_from is None:
        position.keys_from = position.offset
    return StartingPoint(position, checkpoint, replace(source, topic_id=job.topic.id), new_sensors)


async def load_sensors(job: Job, store: Store, processor: Processor, known: Sequence[str]) -> None:
    names = list(dict.fromkeys([*store.sensors(), *known]))
    problems: list[StateError] = []
    if store.sensors() and (absent := len(names) - len(store.sensors())):
        text = "the state topic lacks the snapshots of some sensors; they learn anew"
        job.report_state("missing", text, sensors=absent)

    def load(some: list[str]) -> None:
        for name in some:
            if problem := processor.load(name, job.read_stored(store, SENSOR + name, Snapshot)):
                problems.append(problem.with_traceback(None))
        release_free_memory()  # or each state is held twice, once as its record

    for start in range(0, len(names), _SLICE):
        await job.compute(load, names[start : start + _SLICE])
    if problems:
        text = "stored detector states do not fit these settings; those detectors learn anew"
        job.report_state("settings", text, sensors=len(problems), first=str(problems[0]))


async def replay_journal(job: Job, store: Store, processor: Processor) -> None:
    """Bring the loaded sensors from their snapshots up to the checkpoint."""
    stored = (job.read_stored(store, JOURNAL + name, Segment) for name in store.names(JOURNAL))
    for segment in sorted(filter(None, stored), key=attrgetter("epoch", "offset")):
        for change in await job.compute(processor.replay, segment):
            job.log.warning(
                "the detectors have changed, and see a change in old readings; it is not published",
                extra={"sensor": change.stream, "summary": change.summary},
            )
    if count := await job.compute(processor.finish_replay):
        text = "the state topic lacks some sensors' latest readings; they go on after a gap"
        job.report_state("missing", text, sensors=count)


async def _stand_in_position(
    job: Job, ownership: Ownership, checkpoint: Checkpoint | None
) -> Position | None:
    """Without a position, the group's offset will do: every commit sets the two together."""
    async with asyncio.timeout(job.settings.stall_timeout):
        offsets = await group_offsets(ownership.admin, job.settings.group, [job.partition])
    known = [*offsets.values(), *([checkpoint.offset] if checkpoint else [])]
    return Position(max(known)) if known else None


async def _checkpoint_from_archive(
    job: Job, position: Position, has_read: bool
) -> Checkpoint | None:
    """The archive ends at a checkpoint, so it has that one's offset and row counts."""
    progress = await Archiver(job, ArchiveCursor()).progress(must_succeed=has_read)
    if has_read or progress:
        topic = job.settings.state_topic(job.partition.topic)
        rows = "on from the archive" if progress else "from 0"
        text = f"the state in {topic} is lost; sensors learn anew, with rows numbered {rows}"
        job.report_state("missing", text, offset=position.offset)
    if not progress:
        return None
    now = time.time()
    sensors = {name: Entry(clock, rows, now) for name, (clock, rows) in progress.sensors.items()}
    offset = min(progress.offset, position.offset)
    return Checkpoint(offset, now, sensors=sensors, decoder=DecoderState())


async def _go_on_in_new_topic(
    job: Job, feed: Feed, position: Position, checkpoint: Checkpoint
) -> None:
    """Messages that are no newer than those already read are taken for copies of them."""
    first, end = await feed.bounds()
    offset = await feed.offset_after(position.stamp_ms)
    offset = end if offset is None else min(offset, end)
    text = "the topic has been truncated or made anew; going on at its first newer message"
    job.report_state(
        "truncated", text, stored_offset=position.offset, offset=offset, passed_over=offset - first
    )
    position.offset = checkpoint.offset = offset
    position.keys_from, checkpoint.evicted_at = None, 0
    checkpoint.epoch += 1
