"""What a worker does for one partition: work that is given up at any failure and begun anew."""

import asyncio
import gc
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

from aiokafka import TopicPartition, errors

from streamcpd.errors import InputError, StateError, StreamcpdError
from streamcpd.service.analysis.results import Outcome
from streamcpd.service.jobs.context import Context
from streamcpd.service.jobs.outputs import Outputs, prepare_outputs
from streamcpd.service.jobs.store import Content, Store
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, describe, forbidden
from streamcpd.service.kafka.metadata import TopicChangedError
from streamcpd.service.kafka.transactions import Transactions, read_compacted
from streamcpd.service.monitoring.logs import About
from streamcpd.service.monitoring.metrics import Status
from streamcpd.service.threads import Result

log = logging.getLogger(__name__)

_STEADY_SECONDS = 60


class Ownership(NamedTuple):
    """A partition whose former owners are fenced, with all that they committed."""

    transactions: Transactions
    store: Store
    record_bytes: int
    """A size that every topic written to accepts."""
    admin: Admin
    outputs: Outputs


class Job(ABC):
    def __init__(self, context: Context, partition: TopicPartition, partition_count: int) -> None:
        self.status = Status()
        self.partition_count = partition_count
        self.context = context
        self.settings = context.settings
        self.metrics = context.metrics
        self.compute = context.engine_thread.run
        self.partition = partition
        self.log = About(log, partition._asdict())
        self.dismissed = False
        """Once set, the job does not claim its partition again."""
        self._began = 0.0

    @abstractmethod
    async def work(self, ownership: Ownership) -> None:
        """Go on from what is stored until the worker stops."""

    async def before_acquiring(self, admin: Admin) -> None:  # noqa: B027
        """A chance to bring `partition_count` up to date."""

    async def run(self) -> None:
        """Only an `InputError`, which trying again cannot mend, gets out of here."""
        pause = 0.0
        while not self.context.stopping.is_set():
            # Claiming a partition that has moved would be safe, but would fence its new owner.
            await self.context.settled.wait()
            if self.dismissed:
                return
            self._began = time.monotonic()
            try:
                async with self._acquire() as ownership:
                    return await self._work_while_outputs_exist(ownership)
            except InputError:
                raise
            except FORBIDDEN as error:
                raise forbidden(error) from None
            except Exception as error:
                self._report(error)
            self.status.live = self.status.caught_up = self.status.blocked = False
            gc.collect()  # Free the old states before the new ones are loaded.
            if time.monotonic() - self._began > _STEADY_SECONDS:
                pause = 0.0
            # Two heartbeats are enough to learn that the partition has moved.
            pause = min(max(2 * pause, 2 * self.settings.heartbeat), self.settings.session_timeout)
            await asyncio.sleep(pause)

    async def decoding(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Compute `work`, waiting out a schema registry that is down: no message is at fault."""
        while True:
            try:
                return await self.compute(work, *arguments)
            except InputError:
                raise
            except StreamcpdError as error:
                self.log.error("cannot decode; will try again", extra={"cause": str(error)})
                await asyncio.sleep(1)

    def went_live(self, **facts: object) -> None:
        self.status.live = True
        self.status.restore_seconds = seconds = round(time.monotonic() - self._began, 3)
        self.log.info("reading", extra=facts | {"restore_seconds": seconds})

    def announce(self, outcome: Outcome) -> None:
        """Count and log a batch whose alerts and dead letters are committed."""
        self.metrics.count(outcome)
        for change, _ in outcome.alerts:
            facts = {"id": change.id, "sensor": change.stream, "summary": change.summary}
            self.log.info("muted alert" if change.muted else "alert", extra=facts)
        for reason, letter in {each.reason: each for each in outcome.dead_letters}.items():
            self.log.warning(
                f"messages went to {self.settings.dead_letter_topic}: {reason}",
                extra={"offset": letter.record.offset, "detail": letter.detail},
            )
        for diagnostic in outcome.diagnostics:
            if diagnostic.is_new:
                self.log.warning(
                    f"the messages may be misunderstood: {diagnostic.kind}",
                    extra={"detail": diagnostic.text},
                )

    def read_stored(self, store: Store, name: str, shape: type[Content]) -> Content | None:
        """A stored value; None if there is none, or if it is damaged."""
        try:
            return store.take(name, shape)
        except StateError as error:
            self.report_state("damaged", "a damaged state record is set aside", detail=str(error))
            return None

    def report_state(self, cause: str, text: str, **facts: object) -> None:
        self.metrics.state_problems.labels(cause).inc()
        self.log.error(text, extra=facts)

    async def _work_while_outputs_exist(self, ownership: Ownership) -> None:
        work = asyncio.create_task(self.work(ownership))
        watch = asyncio.create_task(
            ownership.outputs.watch(ownership.admin, self.context.metadata_poll_seconds)
        )
        tasks: list[asyncio.Task] = [work, watch]
        try:
            for ended in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    @asynccontextmanager
    async def _acquire(self) -> AsyncIterator[Ownership]:
        settings, (topic, number) = self.settings, self.partition
        connection, timeout = settings.connection, settings.stall_timeout
        state = TopicPartition(settings.state_topic(topic), number)
        async with AsyncExitStack() as stack:
            async with asyncio.timeout(timeout):
                admin = await stack.enter_async_context(connection.admin())
                await self.before_acquiring(admin)
                outputs = await prepare_outputs(admin, settings, state.topic, self.partition_count)
            size, name = outputs.record_limit // 2, f"{settings.group}/{topic}/{number}"
            # Fence first and read afterwards, or a former owner could commit between the two.
            transactions = Transactions(connection, name, timeout, size)
            await stack.enter_async_context(transactions)
            records = await read_compacted(connection, state, timeout)
            yield Ownership(transactions, Store(state, size, records), size, admin, outputs)

    def _report(self, error: Exception) -> None:
        if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
            cause, text = "fenced", "another worker has claimed the partition"
        elif isinstance(error, TopicChangedError):
            cause, text = "topic_changed", str(error)
        elif isinstance(error, TimeoutError):
            cause, text = "stalled", "Kafka did not answer in time"
        else:
            cause, text = "error", "the partition was interrupted"
        self.metrics.restarts.labels(cause).inc()
        self.log.warning(
            f"{text}; it goes on from its last commit",
            extra={"cause": describe(error)},
            exc_info=not isinstance(error, (*KAFKA_ERRORS, StreamcpdError)),
        )
