"""One member of the workers' consumer group, with a job for each partition that it is given.

The group's consumer only holds the membership. A job that outlives its assignment does no harm,
since the partition's next owner fences it.
"""

import asyncio
import logging
import signal

from aiokafka import TopicPartition, errors
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from prometheus_client import disable_created_metrics

from streamcpd.errors import InputError
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.kafka.topics import COMPACTED, ensure_topic, partition_counts
from streamcpd.service.kafka.trouble import FORBIDDEN, KAFKA_TROUBLE, describe, forbidden
from streamcpd.service.monitoring.endpoints import Probes, serving
from streamcpd_offline.resegment.context import WorkerContext
from streamcpd_offline.resegment.judge import Judge
from streamcpd_offline.resegment.partition import PartitionJob
from streamcpd_offline.resegment.settings import WorkerSettings
from streamcpd_offline.verdict_topic import PATIENCE

log = logging.getLogger("streamcpd.resegment")

_TICK = 0.2
_STOP_SECONDS = 15


class Worker:
    def __init__(self, context: WorkerContext) -> None:
        self._context, self._settings = context, context.settings
        self._jobs: dict[TopicPartition, tuple[PartitionJob, asyncio.Task[None]]] = {}
        self._trouble = "starting"

    def unready(self) -> str:
        behind = [
            str(each.partition) for each, (job, _) in self._jobs.copy().items() if not job.live
        ]
        return self._trouble or (f"restoring partition {', '.join(behind)}" if behind else "")

    async def run(self) -> None:
        """Work until cancelled."""
        await self._settings.connection.check()
        await self._context.open()
        while True:
            try:
                await self._be_a_member(await self._prepare_topics())
            except FORBIDDEN as error:
                raise forbidden(error) from None
            except errors.InvalidSessionTimeoutError:
                raise InputError(
                    f"Kafka refuses --session-timeout {self._settings.session_timeout:g}; give one "
                    "between its group.min.session.timeout.ms and group.max.session.timeout.ms"
                ) from None
            except KAFKA_TROUBLE as error:
                self._trouble = "out of touch with the group"
                self._context.metrics.failures.labels("group").inc()
                log.warning(self._trouble, extra={"cause": describe(error)})
                await asyncio.sleep(1)

    async def _prepare_topics(self) -> int:
        """Wait for the service's alerts topic, and return its number of partitions."""
        settings = self._settings
        while not (count := (sizes := await self._sizes()).get(settings.alerts_topic)):
            self._trouble = f"waiting for topic {settings.alerts_topic}"
            log.warning(self._trouble)
            await asyncio.sleep(1)
        if (stored := sizes.get(settings.state_topic, count)) != count:
            raise InputError(
                f"{settings.alerts_topic} has {count} partitions and {settings.state_topic} has "
                f"{stored}, so sensors would be parted from their progress; start afresh, "
                "with another --group and --since"
            )
        async with asyncio.timeout(PATIENCE), settings.connection.admin() as admin:
            await ensure_topic(admin, settings.verdicts_topic, create=settings.create_topics)
            await ensure_topic(
                admin, settings.state_topic, count, COMPACTED, settings.create_topics
            )
        return count

    async def _sizes(self) -> dict[str, int]:
        async with asyncio.timeout(PATIENCE), self._settings.connection.admin() as admin:
            names = (self._settings.alerts_topic, self._settings.state_topic)
            return await partition_counts(admin, names)

    async def _be_a_member(self, partitions: int) -> None:
        """Follow the assignments, until the topic's size changes."""
        settings, self._trouble = self._settings, "joining the group"
        consumer = settings.connection.consumer(
            settings.alerts_topic,
            client_id="streamcpd-resegment",
            group_id=settings.group,
            enable_auto_commit=False,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=int(settings.session_timeout * 1000),
            heartbeat_interval_ms=int(min(settings.session_timeout / 5, 1) * 1000),
            metadata_max_age_ms=5000,
        )
        try:
            async with asyncio.timeout(PATIENCE + settings.session_timeout):
                await consumer.start()
            while len(consumer.partitions_for_topic(settings.alerts_topic) or ()) <= partitions:
                consumer.pause(*(assigned := consumer.assignment()))
                self._follow(assigned, partitions)
                self._trouble = ""
                await asyncio.sleep(_TICK)
                await consumer.getmany()  # This raises the group's errors, and shows signs of life.
        finally:
            tasks = [task for _, task in self._jobs.values()]
            self._jobs = {}
            for task in tasks:
                task.cancel()
            await close_quietly(asyncio.gather(consumer.stop(), *tasks, return_exceptions=True))

    def _follow(self, assigned: set[TopicPartition], partitions: int) -> None:
        for partition, (_, task) in list(self._jobs.items()):
            if task.done():
                task.result()
            if partition not in assigned:
                log.info("giving the partition up", extra=partition._asdict())
                self._jobs.pop(partition)[1].cancel()
        for partition in assigned - self._jobs.keys():
            job = PartitionJob(self._context, partition, partitions)
            self._jobs[partition] = job, asyncio.create_task(job.run())


def run_worker(settings: WorkerSettings, judge: Judge, host: str, port: int) -> None:
    """Work until SIGTERM or SIGINT. A step that is cut short is taken again by the next owner."""
    disable_created_metrics()
    # Not `asyncio.run`, which at the end waits without limit for aiokafka's tasks.
    asyncio.new_event_loop().run_until_complete(_serve(WorkerContext(settings, judge), host, port))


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
