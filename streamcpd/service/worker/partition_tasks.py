"""One asyncio task for each assigned partition."""

import asyncio
from collections.abc import Coroutine
from typing import Any, Generic, Protocol, TypeVar

from aiokafka import TopicPartition

_CANCEL_SECONDS = 10


class _Runnable(Protocol):
    async def run(self) -> None: ...


Job = TypeVar("Job", bound=_Runnable)


class PartitionTasks(Generic[Job]):
    def __init__(self) -> None:
        self.jobs: dict[TopicPartition, Job] = {}
        """Replaced and never changed, since the probes' threads read it."""
        self._tasks: dict[TopicPartition, asyncio.Task[None]] = {}
        self._unfinished: set[asyncio.Task[None]] = set()  # including cancelled ones
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def start(self, partition: TopicPartition, job: Job) -> None:
        task = self._tasks[partition] = asyncio.create_task(job.run())
        task.add_done_callback(self._on_done)
        self._unfinished.add(task)
        self.jobs = self.jobs | {partition: job}

    def stop(self, partition: TopicPartition, grace_seconds: float = 0) -> None:
        self.jobs = {each: job for each, job in self.jobs.items() if each != partition}
        task = self._tasks.pop(partition)
        if grace_seconds:
            task.get_loop().call_later(grace_seconds, task.cancel)
        else:
            task.cancel()

    def task(self, partition: TopicPartition) -> asyncio.Task[None]:
        return self._tasks[partition]

    async def run_with(self, *work: Coroutine[Any, Any, None]) -> None:
        """Run until any of `work` ends or a job fails, then cancel everything. Errors pass on."""
        tasks = [asyncio.create_task(each) for each in work]
        try:
            ends: list[asyncio.Future] = [*tasks, self._failure]
            for ended in (await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
        finally:
            for task in (tasks := [*tasks, *self._unfinished]):
                task.cancel()
            await asyncio.wait(tasks, timeout=_CANCEL_SECONDS)

    def _on_done(self, task: asyncio.Task[None]) -> None:
        self._unfinished.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_exception(error)
