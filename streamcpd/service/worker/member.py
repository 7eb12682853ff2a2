"""One member of the consumer group, which learns what partitions this worker has.

The group's consumer only holds the membership and fetches nothing. So a rebalance, which in
aiokafka takes every partition away and resets every position, leaves the jobs that stay untouched.
"""

import asyncio
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from uuid import uuid4

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from streamcpd.errors import InputError
from streamcpd.service.jobs.context import Context
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.kafka.topics import ensure_topic, partition_counts
from streamcpd.service.kafka.trouble import FORBIDDEN, KAFKA_TROUBLE, describe, forbidden
from streamcpd.service.monitoring.metrics import Metrics
from streamcpd.service.settings import ServiceSettings
from streamcpd.service.worker.crew import Crew

log = logging.getLogger(__name__)

_TICK = 0.05
_LEAVING_SECONDS = 10
_SURVEY_SECONDS, _WAITING_SURVEY_SECONDS = 5.0, 0.5


class Member(ConsumerRebalanceListener):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings
        self._metrics = context.metrics
        self._consumer: AIOKafkaConsumer | None = None
        self._assigned: set[TopicPartition] | None = None
        self._sizes: dict[str, int] = {}
        self._crew = Crew(context)

    def unready(self) -> str:
        """Why the worker is not yet doing its whole share, if it is not."""
        if self._context.stopping.is_set():
            return "stopping"
        if not self._sizes and self._metrics.missing_topics:
            return f"waiting for topic {', '.join(self._metrics.missing_topics)}"
        if not (self._metrics.in_group and self._context.settled.is_set()):
            return "joining the group"
        behind = [f"{t}-{n}" for (t, n), each in self._metrics.statuses.items() if not each.live]
        return f"restoring {', '.join(behind)}" if behind else ""

    async def run(self) -> None:
        """Work until `context.stopping` is set, then write a last checkpoint and leave."""
        member = asyncio.create_task(self._be_a_member())
        stop = asyncio.create_task(self._context.stopping.wait())
        try:
            ends: list[asyncio.Future] = [member, stop, self._crew.failure]
            for ended in (await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
            # Leaving first would hand the partitions to workers that fence this checkpoint.
            await self._crew.finish()
        finally:
            member.cancel()
            stop.cancel()
            await asyncio.wait([member, stop, *self._crew.cancel()], timeout=_LEAVING_SECONDS)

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

    async def _join(self, admin: AIOKafkaAdminClient) -> None:
        """Follow the group's assignments until a client fails or stalls."""
        settings, name = self._settings, f"streamcpd-{uuid4().hex[:12]}"
        patience = settings.stall_timeout + settings.session_timeout
        self._consumer = consumer = AIOKafkaConsumer(
            **settings.connection.options(),
            client_id=name,
            group_id=settings.group,
            enable_auto_commit=False,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=int(settings.session_timeout * 1000),
            heartbeat_interval_ms=int(settings.heartbeat * 1000),
            metadata_max_age_ms=int(_SURVEY_SECONDS * 1000),
        )
        try:
            async with asyncio.timeout(patience) as deadline:
                for topic in (settings.alerts_topic, settings.dead_letter_topic):
                    await ensure_topic(admin, topic, create=settings.create_topics)
                await consumer.start()
                while True:
                    await self._follow(admin, consumer)
                    self._metrics.in_group = await self._is_member(admin, name)
                    if self._metrics.in_group or not self._sizes:
                        deadline.reschedule(asyncio.get_running_loop().time() + patience)
                    await self._idle(consumer)
        finally:
            await close_quietly(consumer.stop())

    async def _follow(self, admin: AIOKafkaAdminClient, consumer: AIOKafkaConsumer) -> None:
        """Subscribe to the inputs that exist, and match the jobs to the assignment."""
        assigned = self._assigned
        self._sizes = await _survey(admin, self._settings, self._metrics)
        if set(self._sizes) != set(consumer.subscription()):
            self.on_partitions_revoked(())
            if self._sizes:
                consumer.subscribe(sorted(self._sizes), listener=self)
            else:
                consumer.unsubscribe()
                self._crew.take_on(set(), self._sizes)
        elif assigned is not None and assigned is self._assigned:
            self._crew.take_on(assigned, self._sizes)
            self._context.settled.set()

    async def _idle(self, consumer: AIOKafkaConsumer) -> None:
        """Wait for a new assignment, or until it is time to look at the topics again."""
        seconds = _SURVEY_SECONDS if self._sizes else _WAITING_SURVEY_SECONDS
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            await asyncio.sleep(_TICK)
            if self._sizes:
                await consumer.getmany()  # It has no records, but raises the group's errors.
            if self._assigned is not None and not self._context.settled.is_set():
                return

    async def _is_member(self, admin: AIOKafkaAdminClient, name: str) -> bool:
        """Ask the broker, since a stuck client believes that all is well."""
        with suppress(errors.CoordinatorNotAvailableError):  # as on a new cluster
            (response,) = await admin.describe_consumer_groups([self._settings.group])
            *_, members = response.groups[0][:6]
            return any(client == name for _, client, *_ in members)
        return False


async def _survey(
    admin: AIOKafkaAdminClient, settings: ServiceSettings, metrics: Metrics
) -> dict[str, int]:
    """The size of each topic to read. Those that are missing are reported."""
    every = await partition_counts(admin)
    sizes = {topic: size for topic, size in every.items() if size and settings.reads(topic)}
    missing = [topic for topic in settings.topics if topic not in sizes]
    missing = missing if missing or sizes else [str(settings.topic_pattern)]
    if missing and missing != metrics.missing_topics:
        log.warning("waiting for a topic that does not exist", extra={"topics": missing})
    metrics.missing_topics = missing
    if sizes and settings.rekey:
        # It never grows by itself, since that would move sensors away from their states.
        size = every.get(settings.rekeyed_topic) or max(sizes.values())
        if settings.rekeyed_topic not in every:
            await ensure_topic(admin, settings.rekeyed_topic, size, None, settings.create_topics)
        sizes[settings.rekeyed_topic] = size
    return sizes
