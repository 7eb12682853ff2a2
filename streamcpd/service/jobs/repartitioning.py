"""Sensors that move to another partition when their topic is given more.

Their state cannot follow them exactly: Kafka keeps no order between partitions, and producers
change over one by one. So they learn anew, and their rows get numbers that they cannot have had.
"""

import asyncio

from aiokafka import TopicPartition
from msgspec.structs import replace

from streamcpd.engine.engine import Engine
from streamcpd.service.archive.table import ROWS_PER_PARTITIONING
from streamcpd.service.jobs.job import Job
from streamcpd.service.jobs.store import CHECKPOINT, INPUT, NEW_SENSORS, Store, name_of
from streamcpd.service.kafka.transactions import read_compacted
from streamcpd.service.state import Checkpoint, Entry, Input

_NAMED = 20  # sensors in one line of the log


async def first_input(job: Job, is_new: bool) -> Input:
    """For a partition without this record. A new one may have been added to a topic in use."""
    count, number = job.partition_count, job.partition.partition
    if is_new and number > 0:
        first = await _read_state(job, 0)
        if stored := job.read_stored(first, INPUT, Input):
            count = stored.first_partitions if stored.first_partitions <= number else count
        elif first.has(CHECKPOINT):  # from a release that kept no such record
            count = number
    return Input(first_partitions=count, partitions=count)


async def repartitioned(job: Job, before: Input, own: frozenset[str]) -> Input:
    """Note which sensors may now arrive from other partitions."""
    count = job.partition_count
    known = await _known_sensors(job, max(count, before.partitions))
    job.report_state(
        "repartitioned",
        "the topic's number of partitions has changed; sensors that move learn anew, are "
        "numbered from first_row, and look silent in their old partition",
        partitions=count,
        first_row=count * ROWS_PER_PARTITIONING,
    )
    return replace(before, partitions=count, elsewhere=known - own)


class NewSensors:
    """What a sensor begins with when it first appears in the partition."""

    def __init__(self, job: Job, stored: Input) -> None:
        self._job = job
        self._elsewhere = stored.elsewhere
        self._first_row = stored.partitions * ROWS_PER_PARTITIONING
        self._clocks: dict[str, bool] = {}
        self._engine: Engine | None = None

    def entry(self, name: str, clock: bool) -> Entry | None:
        self._clocks[name] = clock
        if name in self._elsewhere:
            return Entry(clock, self._first_row)
        warm_up = self._job.context.warm_up
        return warm_up.entry(name, clock) if warm_up else None

    def state(self, name: str) -> bytes:
        if name not in self._elsewhere and (warm_up := self._job.context.warm_up):
            return warm_up.state(name)
        engine = self._engine = self._engine or Engine(self._job.settings.engine)
        engine.resume(name, self._first_row, self._clocks[name])
        state = engine.dump(name)
        engine.drop(name)
        return state

    def announce(self) -> list[str]:
        """Return the sensors that are new since the last call, and log those that moved here."""
        names, self._clocks = self._clocks, {}
        if moved := sorted(self._elsewhere.intersection(names)):
            facts = {"count": len(moved), "sensors": moved[:_NAMED], "first_row": self._first_row}
            self._job.log.warning("sensors have moved here, and learn anew", extra=facts)
        return list(names)


async def _known_sensors(job: Job, partitions: int) -> frozenset[str]:
    """Those that any partition has read. A worker's jobs share one reading of the state topic."""

    async def read() -> frozenset[str]:
        names: set[str] = set()
        for number in range(partitions):
            store = await _read_state(job, number)
            names.update(job.read_stored(store, NEW_SENSORS, frozenset[str]) or ())
            if checkpoint := job.read_stored(store, CHECKPOINT, Checkpoint):
                names.update(checkpoint.sensors)
        return frozenset(names)

    readings, key = job.context.state_readings, (job.partition.topic, partitions)
    if key not in readings:
        readings[key] = asyncio.create_task(read())
        readings[key].add_done_callback(lambda _: readings.pop(key))
    return await asyncio.shield(readings[key])


async def _read_state(job: Job, number: int) -> Store:
    """Another partition's state, without its snapshots."""
    settings = job.settings
    partition = TopicPartition(settings.state_topic(job.partition.topic), number)
    records = await read_compacted(
        settings.connection,
        partition,
        settings.stall_timeout,
        wanted=lambda key: name_of(key) in (INPUT, CHECKPOINT, NEW_SENSORS),
    )
    return Store(partition, 0, records)
