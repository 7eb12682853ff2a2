"""Calling the archive from the event loop, and waiting for it when it is down."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial

from streamcpd.errors import InputError
from streamcpd.service.archive.folder import Folder
from streamcpd.service.archive.progress import Progress
from streamcpd.service.archive.writer import ArchiveCursor, DatedRows, Writer
from streamcpd.service.jobs.job import Job
from streamcpd.service.kafka.errors import describe
from streamcpd.service.threads import Result, in_thread, lower_priority

_MOST_PAUSE = 10
_GLANCE_SECONDS = 10
_STAGING = threading.Lock()


def _in_the_background(work: Callable[[], Result]) -> Result:
    """One file at a time, at a low priority: it takes a core, and alerts must not wait for it."""
    lower_priority()
    with _STAGING:
        return work()


class Archiver:
    """Holds one partition's `cursor`, which stays as it is when no archive is set."""

    def __init__(self, job: Job, cursor: ArchiveCursor) -> None:
        self.cursor = cursor
        self._job = job
        self._expired_before = datetime.min.date()
        self._writer = None
        settings, (topic, number) = job.settings, job.partition
        if settings.archive:
            self._folder = Folder(settings.archive)
            source = f"{topic}-{number}"
            self._writer = Writer(
                self._folder, settings.group, source, settings.archive_file_values
            )

    async def stage(self, dated_rows: Sequence[DatedRows]) -> None:
        if self._writer and dated_rows:
            work = partial(self._writer.stage, self.cursor, dated_rows)
            self.cursor = await self._retry(partial(_in_the_background, work))

    async def publish(self) -> None:
        if self._writer and (moves := self.cursor.moves):
            self.cursor = await self._retry(partial(self._writer.publish, self.cursor))
            self._job.metrics.archived.inc(len(moves))

    async def progress(self, must_succeed: bool) -> Progress | None:
        """What the partition has archived. With `must_succeed`, wait out an outage."""
        if not self._writer:
            return None
        work = partial(self._writer.progress, self._job.settings.evict_after)
        if must_succeed:
            return await self._retry(work)
        try:
            return await asyncio.wait_for(in_thread(work), _GLANCE_SECONDS)
        except Exception as error:
            self._report("cannot read the archive; taking the partition to be new", error)
            return None

    async def expire(self) -> None:
        """Once a day, a topic's first partition deletes what is past the retention."""
        days = self._job.settings.archive_retention
        if not (self._writer and days and self._job.partition.partition == 0):
            return
        before = datetime.now(UTC).date() - timedelta(days=days)
        if before > self._expired_before:
            try:
                files = await in_thread(partial(self._folder.expire, before))
            except Exception as error:
                return self._report("cannot delete old days of the archive", error)
            self._expired_before = before
            if files:
                self._job.log.info("old days of the archive are deleted", extra={"files": files})

    async def _retry(self, work: Callable[[], Result]) -> Result:
        """Try until it succeeds. A hung attempt is awaited, so that two never overlap."""
        status, pause = self._job.status, 0.25
        while True:
            attempt = in_thread(work)
            if not (await asyncio.wait([attempt], timeout=self._job.settings.stall_timeout))[0]:
                status.archive_failing = True
                self._report("the archive does not answer", TimeoutError())
            try:
                result = await attempt
            except InputError:
                raise
            except Exception as error:  # Each store's library has errors of its own.
                status.archive_failing = True
                self._report("cannot write the archive; will try again", error)
                await asyncio.sleep(pause := min(2 * pause, _MOST_PAUSE))
            else:
                if status.archive_failing:
                    self._job.log.info("the archive can be written again")
                status.archive_failing = False
                return result

    def _report(self, text: str, error: Exception) -> None:
        self._job.metrics.archive_failures.inc()
        self._job.log.error(text, extra={"archive": self._folder.shown, "cause": describe(error)})
