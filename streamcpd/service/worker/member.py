"""A service worker in its consumer group: a detection or re-keying job for each partition."""

import asyncio
import logging
from collections.abc import Mapping

from aiokafka import TopicPartition

from streamcpd.service.jobs.context import Context
from streamcpd.service.jobs.detection import DetectionJob
from streamcpd.service.jobs.job import Job
from streamcpd.service.jobs.rekey import RekeyJob
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.topics import ensure_topic
from streamcpd.service.worker.input_topics import InputTopics
from streamcpd.service.worker.membership import GroupMember
from streamcpd.service.worker.partition_tasks import PartitionTasks

log = logging.getLogger(__name__)


class Member(GroupMember):
    def __init__(self, context: Context) -> None:
        settings = context.settings
        timeouts = settings.session_timeout, settings.stall_timeout
        super().__init__(settings.connection, settings.group, *timeouts, context.settled)
        self._context, self._settings, self._metrics = context, settings, context.metrics
        self._tasks = PartitionTasks[Job]()
        self._inputs = InputTopics(settings, context.metrics)

    def unready(self) -> str:
        """Why the worker is not yet reading all its partitions, or an empty string."""
        if self._context.stopping.is_set():
            return "stopping"
        if not self.sizes and self._metrics.forbidden_topics:
            return f"not allowed to read topic {', '.join(self._metrics.forbidden_topics)}"
        if not self.sizes and self._metrics.missing_topics:
            return f"waiting for topic {', '.join(self._metrics.missing_topics)}"
        if not (self.in_group and self._context.settled.is_set()):
            return "joining the group"
        statuses = {f"{t}-{n}": each for (t, n), each in self._metrics.statuses.items()}
        if blocked := [name for name, status in statuses.items() if status.blocked]:
            return f"a producer's open transaction blocks {', '.join(blocked)}"
        behind = [name for name, status in statuses.items() if not status.live]
        return f"restoring {', '.join(behind)}" if behind else ""

    async def run(self) -> None:
        """Work until `context.stopping` is set, then write a last checkpoint and leave."""
        await self._tasks.run_with(self.stay_in_group(), self._until_stopped())

    async def before_joining(self, admin: Admin) -> None:
        for topic in (self._settings.alerts_topic, self._settings.dead_letter_topic):
            await ensure_topic(admin, topic, create=self._settings.create_topics)

    async def topic_sizes(self, admin: Admin) -> dict[str, int]:
        return await self._inputs.sizes(admin)

    def assign(self, partitions: set[TopicPartition], sizes: Mapping[str, int]) -> None:
        if self._context.stopping.is_set():
            return
        self._context.has_first_partition = (min(sizes, default=""), 0) in partitions
        for partition in self._tasks.jobs.keys() - partitions:
            job = self._tasks.jobs[partition]
            job.log.info("giving the partition up")
            job.dismissed = True
            # No other worker takes over a deleted topic, so its job may save what it has read.
            is_deleted = partition.topic not in sizes
            self._tasks.stop(partition, self._settings.stop_timeout if is_deleted else 0)
        for partition in partitions - self._tasks.jobs.keys():
            self._start(partition, sizes[partition.topic])
        self._metrics.statuses = {each: job.status for each, job in self._tasks.jobs.items()}

    def on_membership(self, in_group: bool) -> None:
        self.in_group = self._metrics.in_group = in_group

    def on_failure(self, error: Exception) -> None:
        cause = "stalled" if isinstance(error, TimeoutError) else "error"
        self._metrics.restarts.labels(cause).inc()

    def _start(self, partition: TopicPartition, size: int) -> None:
        if not self._settings.rekey or partition.topic == self._settings.rekeyed_topic:
            self._tasks.start(partition, DetectionJob(self._context, partition, size))
        elif partition.partition == 0:  # Its owner re-keys every partition of the topic.
            self._tasks.start(partition, RekeyJob(self._context, partition, size))

    async def _until_stopped(self) -> None:
        """Wait for the last checkpoints too: after leaving, the next owners would fence them."""
        await self._context.stopping.wait()
        jobs = self._tasks.jobs
        if live := [self._tasks.task(each) for each in jobs if jobs[each].status.live]:
            _, late = await asyncio.wait(live, timeout=self._settings.stop_timeout)
            if late:
                log.warning("no time for a last checkpoint; the next start will read more")
