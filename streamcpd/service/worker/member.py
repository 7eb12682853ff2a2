"""One member of the consumer group, which runs a job for each partition that it is given.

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
from streamcpd.service.jobs.detection import DetectionJob
from streamcpd.service.jobs.job import Job
from streamcpd.service.jobs.rekey import RekeyJob
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.kafka.topics import ensure_topic, partition_counts
from streamcpd.service.kafka.trouble import FORBIDDEN, KAFKA_TROUBLE, describe, forbidden

log = logging.getLogger(__name__)

_TICK = 0.05
_SURVEY_SECONDS, _WAITING_SURVEY_SECONDS = 5.0, 0.5


class Member(ConsumerRebalanceListener):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings
        self._metrics = context.metrics
        self._consumer: AIOKafkaConsumer | None = None
        self._assigned: set[TopicPartition] | None = None
        self._sizes: dict[str, int] = {}
        self._jobs: dict[TopicPartition, tuple[Job, asyncio.Task[None]]] = {}
        self._ending: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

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
            ends: list[asyncio.Future] = [member, stop, self._failure]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            for ended in (member, self._failure):
                if ended.done():
                    ended.result()
            # Leaving first would hand the partitions to workers that fence this checkpoint.
            if live := [task for job, task in self._jobs.values() if job.status.live]:
                _, late = await asyncio.wait(live, timeout=self._settings.stop_timeout)
                if late:
                    log.warning("no time for a last checkpoint; the next start will read more")
        finally:
            tasks = [member, stop, *(task for _, task in self._jobs.values())]
            for task in tasks:
                task.cancel()
            await asyncio.wait([*tasks, *self._ending], timeout=10)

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
        self._sizes = await self._survey(admin)
        if set(self._sizes) != set(consumer.subscription()):
            self.on_partitions_revoked(())
            if self._sizes:
                consumer.subscribe(sorted(self._sizes), listener=self)
            else:
                consumer.unsubscribe()
                self._match_jobs(set())
        elif assigned is not None and assigned is self._assigned:
            self._match_jobs({each for each in assigned if each.topic in self._sizes})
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

    async def _survey(self, admin: AIOKafkaAdminClient) -> dict[str, int]:
        settings = self._settings
        every = await partition_counts(admin)
        sizes = {topic: size for topic, size in every.items() if size and settings.reads(topic)}
        missing = [topic for topic in settings.topics if topic not in sizes]
        missing = missing if missing or sizes else [str(settings.topic_pattern)]
        if missing and missing != self._metrics.missing_topics:
            log.warning("waiting for a topic that does not exist", extra={"topics": missing})
        self._metrics.missing_topics = missing
        if sizes and settings.rekey:
            # It never grows by itself, since that would move sensors away from their states.
            size = every.get(settings.rekeyed_topic) or max(sizes.values())
            if settings.rekeyed_topic not in every:
                await ensure_topic(
                    admin, settings.rekeyed_topic, size, None, settings.create_topics
                )
            sizes[settings.rekeyed_topic] = size
        return sizes

    async def _is_member(self, admin: AIOKafkaAdminClient, name: str) -> bool:
        """Ask the broker, since a stuck client believes that all is well."""
        with suppress(errors.CoordinatorNotAvailableError):  # as on a new cluster
            (response,) = await admin.describe_consumer_groups([self._settings.group])
            *_, members = response.groups[0][:6]
            return any(client == name for _, client, *_ in members)
        return False

    def _match_jobs(self, partitions: set[TopicPartition]) -> None:
        if self._context.stopping.is_set():
            return
        for partition, (job, task) in list(self._jobs.items()):
            if partition not in partitions or job.partition_count != self._sizes[partition.topic]:
                job.log.info("giving the partition up")
                task.cancel()
                self._ending.add(self._jobs.pop(partition)[1])
        for partition in partitions - self._jobs.keys():
            rekeys = self._settings.rekey and partition.topic != self._settings.rekeyed_topic
            if rekeys and partition.partition > 0:
                continue
            kind = RekeyJob if rekeys else DetectionJob
            job = kind(self._context, partition, self._sizes[partition.topic])
            task = asyncio.create_task(job.run())
            task.add_done_callback(self._job_ended)
            self._jobs[partition] = job, task
        self._metrics.statuses = {each: job.status for each, (job, _) in self._jobs.items()}

    def _job_ended(self, task: asyncio.Task[None]) -> None:
        self._ending.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_exception(error)
