"""What a worker does for incidents, beside its partitions. No failure here holds detection up."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NoReturn

from streamcpd.errors import InputError
from streamcpd.service.commands import CommandLog
from streamcpd.service.incidents.job import IncidentJob
from streamcpd.service.incidents.metrics import IncidentMetrics
from streamcpd.service.incidents.reports import send_reports
from streamcpd.service.jobs.context import Context
from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, describe, forbidden
from streamcpd.service.kafka.tail import Tail
from streamcpd.service.kafka.topics import COMPACTED, ensure_topic
from streamcpd.service.settings import group_topics

log = logging.getLogger(__name__)

_TICK = 0.1
_TROUBLE_PAUSE, _REFUSAL_PAUSE = 1, 60
_STOP_SECONDS = 5


async def serve_incidents(context: Context, metrics: IncidentMetrics, base_url: str) -> None:
    """Work until `context.stopping` is set."""
    track = partial(_track_while_first, metrics=metrics, base_url=base_url)
    tracking, *others = (
        asyncio.create_task(_restart_on_failure(context, work))
        for work in (track, _follow_commands, _report)
    )
    stop = asyncio.create_task(context.stopping.wait())
    tasks: list[asyncio.Task] = [tracking, stop, *others]
    try:
        for ended in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
            ended.result()
        if metrics.committed:
            await asyncio.wait([tracking], timeout=_STOP_SECONDS)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=_STOP_SECONDS)


async def _restart_on_failure(context: Context, work: Callable[[Context], Awaitable[None]]) -> None:
    """Begin `work` anew after any failure.

    A group that was set up for alerts alone may lack the topics or rights for incidents. That ends
    the worker only if it was told to deliver them.
    """
    while not context.stopping.is_set():
        try:
            return await work(context)
        except (InputError, *FORBIDDEN) as error:
            refusal = error if isinstance(error, InputError) else forbidden(error)
            if context.settings.receivers:
                raise refusal from None
            log.error("alerts go on, but without incidents", extra={"cause": str(refusal)})
            await asyncio.sleep(_REFUSAL_PAUSE)
        except Exception as error:
            log.warning(
                "commands and reports are interrupted; trying again",
                extra={"cause": describe(error)},
                exc_info=not isinstance(error, KAFKA_ERRORS),
            )
            await asyncio.sleep(_TROUBLE_PAUSE)


async def _track_while_first(context: Context, metrics: IncidentMetrics, base_url: str) -> None:
    while not context.stopping.is_set():
        if context.has_first_partition:
            await _ensure(context, group_topics(context.settings.group).sensors)
            job = asyncio.create_task(IncidentJob(context, metrics, base_url).run())
            try:
                while context.has_first_partition and not job.done():
                    await asyncio.wait([job], timeout=_TICK)
            finally:
                job.cancel()
                await asyncio.wait([job])
            if not job.cancelled():
                job.result()
        await asyncio.sleep(_TICK)


async def _follow_commands(context: Context) -> NoReturn:
    settings = context.settings
    await _ensure(context, topic := group_topics(settings.group).commands)
    async with Tail(settings.connection, topic, settings.stall_timeout) as tail:
        commands = CommandLog()
        commands.add(await tail.fetch_to_end())
        context.commands = commands
        while True:
            await asyncio.sleep(_TICK)
            commands.add(await tail.fetch())


async def _report(context: Context) -> NoReturn:
    await _ensure(context, group_topics(context.settings.group).sensors)
    await send_reports(context)


async def _ensure(context: Context, topic: str) -> None:
    settings = context.settings
    async with asyncio.timeout(settings.stall_timeout), settings.connection.admin() as admin:
        await ensure_topic(admin, topic, 1, COMPACTED, settings.create_topics)
