"""One member of the consumer group, which learns what partitions this worker has.

The group's consumer only holds the membership and fetches nothing. So a rebalance, which in
aiokafka takes every partition away and resets every position, leaves the jobs that stay untouched.
"""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from uuid import uuid4

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from streamcpd.errors import InputError
from streamcpd.service.jobs.context import Context
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.kafka.topics import ensure_topic
from streamcpd.service.kafka.trouble import FORBIDDEN, KAFKA_TROUBLE, describe, forbidden
from streamcpd.service.worker.partition_tasks import PartitionTasks
from streamcpd.service.worker.survey import Survey

log = logging.getLogger(__name__)

_TICK = 0.05
_LEAVING_SECONDS = 10
_WAITING_SURVEY_SECONDS = 0.5


class Member(ConsumerRebalanceListener):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings
        self._metrics = context.metrics
        self._consumer: AIOKafkaConsumer | None = None
        self._assigned: set[TopicPartition] | None = None
        self._sizes: dict[str, int] = {}
        self._tasks = PartitionTasks(context)
        self._survey = Survey(context.settings, context.metrics)

    def unready(self) -> str:
        """Why the worker is not yet doing its whole share, if it is not."""
        if self._context.stopping.is_set():
            return "stopping"
        if not self._sizes and self._metrics.forbidden_topics:
            return f"not allowed to read topic {', '.join(self._metrics.forbidden_topics)}"
        if not self._sizes and self._metrics.missing_topics:
            return f"waiting for topic {', '.join(self._metrics.missing_topics)}"
        if not (self._metrics.in_group and self._context.settled.is_set()):
            return "joining the group"
        statuses = {f"{t}-{n}": each for (t, n), each in self._metrics.statuses.items()}
        if blocked := [name for name, status in statuses.items() if status.blocked]:
            return f"a producer's open transaction blocks {', '.join(blocked)}"
        behind = [name for name, status in statuses.items() if not status.live]
        return f"restoring {', '.join(behind)}" if behind else ""

    async def run(self) -> None:
        """Work until `context.stopping` is set, then write a last checkpoint and leave."""
        member = asyncio.create_task(self._be_a_member())
        stop = asyncio.create_task(self._context.stopping.wait())
        try:
            ends: list[asyncio.Future] = [member, stop, self._tasks.failure]
            for ended in (await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
            # Leaving first would hand the partitions to workers that fence this checkpoint.
            await self._tasks.finish()
        finally:
            member.cancel()
            stop.cancel()
            await asyncio.wait([member, stop, *self._tasks.cancel()], timeout=_LEAVING_SECONDS)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self._assigned = None
        self._context.settled.clear()

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        # Nothing here may await: aiokafka would fetch meanwhile, and send no heartbeats.
        self._assigned = set(assigned)
        assert self._consumer
        self._consumer.pause(*self._assigned)

    async def _be_a_member(self) -> None:
        while True:
            try:
                async with self._settings.connection.admin() as admin:
                    await self._join(admin)
            except FORBIDDEN as error:
                raise forbidden(error) from None
            except errors.InvalidSessionTimeoutError:
                raise InputError(
                    f"Kafka refuses --session-timeout {self._settings.session_timeout:g}; keep "
                    "within its group.min.session.timeout.ms and group.max.session.timeout.ms"
                ) from None
            except KAFKA_TROUBLE as error:
                cause = "stalled" if isinstance(error, TimeoutError) else "error"
                self._metrics.restarts.labels(cause).inc()
                log.warning("out of touch with the group", extra={"cause": describe(error)})
            self._metrics.in_group = False
            self.on_partitions_revoked(())
            await asyncio.sleep(1)

    async def _join(self, admin: Admin) -> None:
        """Follow the group's assignments until a client fails or stalls."""
        settings, name = self._settings, f"streamcpd-{uuid4().hex[:12]}"
        patience = settings.stall_timeout + settings.session_timeout
        self._consumer = consumer = settings.connection.consumer(
            client_id=name,
            group_id=settings.group,
            enable_auto_commit=False,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=int(settings.session_timeout * 1000),
            heartbeat_interval_ms=int(settings.heartbeat * 1000),
            metadata_max_age_ms=int(self._context.survey_seconds * 1000),
        )
        try:
            async with asyncio.timeout(patience) as deadline:
                for topic in (settings.alerts_topic, settings.dead_letter_topic):
                    await ensure_topic(admin, topic, create=settings.create_topics)
                await consumer.start()
                while True:
                    await self._follow(admin, consumer)
                    with _tolerating_outages():
                        self._metrics.in_group = await self._is_member(admin, name)
                        if self._metrics.in_group or not self._sizes:
                            deadline.reschedule(asyncio.get_running_loop().time() + patience)
                    await self._idle(consumer)
        finally:
            await close_quietly(consumer.stop())

    async def _follow(self, admin: Admin, consumer: AIOKafkaConsumer) -> None:
        """Subscribe to the inputs that exist, and match the jobs to the assignment."""
        assigned = self._assigned
        with _tolerating_outages():
            self._sizes = await self._survey.sizes(admin)
        if set(self._sizes) != set(consumer.subscription()):
            self.on_partitions_revoked(())
            if self._sizes:
                consumer.subscribe(sorted(self._sizes), listener=self)
            else:
                consumer.unsubscribe()
                self._tasks.take_on(set(), self._sizes)
        elif assigned is not None and assigned is self._assigned:
            self._tasks.take_on(assigned, self._sizes)
            self._context.settled.set()

    async def _idle(self, consumer: AIOKafkaConsumer) -> None:
        """Wait for a new assignment, or until it is time to look at the topics again."""
        seconds = self._context.survey_seconds if self._sizes else _WAITING_SURVEY_SECONDS
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            await asyncio.sleep(_TICK)
            if self._sizes:
                await consumer.getmany()  # It has no records, but raises the group's errors.
            if self._assigned is not None and not self._context.settled.is_set():
                return

    async def _is_member(self, admin: Admin, name: str) -> bool:
        """Ask the broker, since a stuck client believes that all is well."""
        try:
            (response,) = await admin.describe_consumer_groups([self._settings.group])
        except errors.CoordinatorNotAvailableError:
            if self._metrics.in_group:
                raise
            return False  # A new cluster has no coordinator yet.
        code, *_, members = response.groups[0][:6]
        if (error := errors.for_code(code)) is not errors.NoError:
            raise error(self._settings.group)
        return any(client == name for _, client, *_ in members)


@contextmanager
def _tolerating_outages() -> Iterator[None]:
    """An unanswered question says nothing of the membership, which has its own deadline."""
    try:
        yield
    except FORBIDDEN:
        raise
    except KAFKA_TROUBLE as error:
        log.warning("Kafka did not answer; will ask again", extra={"cause": describe(error)})
