"""The offline worker's process: a job for each assigned partition of the alerts topic.

A job that outlives its assignment does no harm, since the partition's next owner fences it.
"""

import asyncio
import logging
import signal
from collections.abc import Mapping

from aiokafka import TopicPartition
from prometheus_client import disable_created_metrics

from streamcpd.errors import InputError
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.topics import COMPACTED, ensure_topic, partition_counts
from streamcpd.service.monitoring.endpoints import Probes, serving
from streamcpd.service.worker.membership import GroupMember
from streamcpd.service.worker.partition_tasks import PartitionTasks
from streamcpd_offline.resegment.context import WorkerContext
from streamcpd_offline.resegment.partition import PartitionJob
from streamcpd_offline.resegment.resegmenter import Resegmenter
from streamcpd_offline.resegment.settings import WorkerSettings
from streamcpd_offline.verdict_topic import KAFKA_TIMEOUT

log = logging.getLogger("streamcpd.resegment")

_STOP_SECONDS = 15


class Worker(GroupMember):
    client_prefix = "streamcpd-resegment"

    def __init__(self, context: WorkerContext) -> None:
        settings = context.settings
        timeouts = settings.session_timeout, KAFKA_TIMEOUT
        super().__init__(settings.connection, settings.group, *timeouts, asyncio.Event())
        self._context, self._settings = context, settings
        self._tasks = PartitionTasks[PartitionJob]()
        self._waiting_for = "starting"

    def unready(self) -> str:
        if not self.sizes:
            return self._waiting_for
        if not (self.in_group and self._settled.is_set()):
            return "joining the group"
        behind = [str(each.partition) for each, job in self._tasks.jobs.items() if not job.live]
        return f"restoring partition {', '.join(behind)}" if behind else ""

    async def run(self) -> None:
        """Work until cancelled."""
        await self._settings.connection.check()
        await self._context.open()
        await self._tasks.run_with(self.stay_in_group())

    async def topic_sizes(self, admin: Admin) -> dict[str, int]:
        """Once the service's alerts topic exists, also create this worker's own topics."""
        settings = self._settings
        sizes = await partition_counts(admin, (settings.alerts_topic, settings.state_topic))
        if not (count := sizes.get(settings.alerts_topic)):
            self._waiting_for = f"waiting for topic {settings.alerts_topic}"
            log.warning(self._waiting_for)
            return {}
        if (stored := sizes.get(settings.state_topic, count)) != count:
            raise InputError(
                f"{settings.alerts_topic} has {count} partitions and {settings.state_topic} has "
                f"{stored}, so sensors would be parted from their progress; start afresh, "
                "with another --group and --since"
            )
        if not (self.in_group and self.sizes):
            create = settings.create_topics
            await ensure_topic(admin, settings.verdicts_topic, create=create)
            await ensure_topic(admin, settings.state_topic, count, COMPACTED, create)
        return {settings.alerts_topic: count}

    def assign(self, partitions: set[TopicPartition], sizes: Mapping[str, int]) -> None:
        for partition in self._tasks.jobs.keys() - partitions:
            log.info("giving the partition up", extra=partition._asdict())
            self._tasks.stop(partition)
        for partition in partitions - self._tasks.jobs.keys():
            job = PartitionJob(self._context, partition, sizes[partition.topic])
            self._tasks.start(partition, job)

    def on_failure(self, error: Exception) -> None:
        self._context.metrics.failures.labels("group").inc()
        self.assign(set(), self.sizes)


def run_worker(settings: WorkerSettings, resegmenter: Resegmenter, host: str, port: int) -> None:
    """Work until SIGTERM or SIGINT. A step that is cut short is taken again by the next owner."""
    disable_created_metrics()
    # Not `asyncio.run`, which at the end waits without limit for aiokafka's tasks.
    asyncio.new_event_loop().run_until_complete(
        _serve(WorkerContext(settings, resegmenter), host, port)
    )


async def _serve(context: WorkerContext, host: str, port: int) -> None:
    worker, stopping = Worker(context), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    with serving(
        host, port, Probes(context.metrics.registry, context.unhealthy, worker.unready)
    ) as port:
        log.info("started", extra={"group": context.settings.group, "metrics_port": port})
        work, stop = asyncio.create_task(worker.run()), asyncio.create_task(stopping.wait())
        await asyncio.wait([work, stop], return_when=asyncio.FIRST_COMPLETED)
        stop.cancel()
        if work.done():
            work.result()
        work.cancel()
        await asyncio.wait([work], timeout=_STOP_SECONDS)
    log.info("stopped")
