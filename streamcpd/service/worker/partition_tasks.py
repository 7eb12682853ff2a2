"""A worker's jobs, one for each partition that it has."""

import asyncio
import logging
from collections.abc import Iterable, Mapping

from aiokafka import TopicPartition

from streamcpd.service.jobs.context import Context
from streamcpd.service.jobs.detection import DetectionJob
from streamcpd.service.jobs.job import Job
from streamcpd.service.jobs.rekey import RekeyJob

log = logging.getLogger(__name__)


class PartitionTasks:
    def __init__(self, context: Context) -> None:
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Gets the first error that ends a job, and so must end the worker."""
        self._context = context
        self._jobs: dict[TopicPartition, tuple[Job, asyncio.Task[None]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()  # also those that were cancelled and linger

    def take_on(self, assigned: Iterable[TopicPartition], sizes: Mapping[str, int]) -> None:
        """Run jobs for just these partitions of the topics in `sizes`. Those that stay go on."""
        if self._context.stopping.is_set():
            return
        partitions = {each for each in assigned if each.topic in sizes}
        self._context.has_first_partition = (min(sizes, default=""), 0) in partitions
        for partition in self._jobs.keys() - partitions:
            job, task = self._jobs.pop(partition)
            job.log.info("giving the partition up")
            job.dismissed = True
            if partition.topic in sizes:
                task.cancel()
            else:  # Its topic is gone, so nobody else takes it up. It may be saving what it read.
                task.get_loop().call_later(self._context.settings.stop_timeout, task.cancel)
        for partition in partitions - self._jobs.keys():
            self._start(partition, sizes[partition.topic])
        self._context.metrics.statuses = {each: job.status for each, (job, _) in self._jobs.items()}

    async def finish(self) -> None:
        """Wait for the last checkpoints, which the jobs write once the worker is stopping."""
        if live := [task for job, task in self._jobs.values() if job.status.live]:
            _, late = await asyncio.wait(live, timeout=self._context.settings.stop_timeout)
            if late:
                log.warning("no time for a last checkpoint; the next start will read more")

    def cancel(self) -> list[asyncio.Task[None]]:
        """Return the tasks that have yet to end."""
        for task in self._tasks:
            task.cancel()
        return list(self._tasks)

    def _start(self, partition: TopicPartition, size: int) -> None:
        settings = self._context.settings
        rekeys = settings.rekey and partition.topic != settings.rekeyed_topic
        if rekeys and partition.partition > 0:
            return  # The owner of the first partition reads them all.
        job = (RekeyJob if rekeys else DetectionJob)(self._context, partition, size)
        task = asyncio.create_task(job.run())
        task.add_done_callback(self._ended)
        self._tasks.add(task)
        self._jobs[partition] = job, task

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self.failure.done():
            self.failure.set_exception(error)
