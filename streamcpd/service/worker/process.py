"""A worker's process from start to end: checks, warm-up, endpoints, watchdog and signals."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass

from prometheus_client import disable_created_metrics

from streamcpd.engine.engine import Engine
from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.messages import MessageDecoder
from streamcpd.service.analysis.warm_up import WarmUp
from streamcpd.service.archive.folder import Folder
from streamcpd.service.excerpts.sending import send_excerpts
from streamcpd.service.incidents.incident_page import IncidentPage, base_url
from streamcpd.service.incidents.metrics import IncidentMetrics
from streamcpd.service.incidents.tasks import serve_incidents
from streamcpd.service.jobs.context import Context
from streamcpd.service.kafka.errors import describe
from streamcpd.service.kafka.records import prepare_parser
from streamcpd.service.monitoring.endpoints import Probes, serving
from streamcpd.service.monitoring.metrics import Metrics
from streamcpd.service.settings import ServiceSettings
from streamcpd.service.threads import in_thread
from streamcpd.service.worker.member import Member
from streamcpd.service.worker.reloading import Reread, reloaded
from streamcpd.service.worker.watchdog import Watchdog

log = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_CLOSING_SECONDS = 1


@dataclass(frozen=True)
class ProcessOptions:
    """All that a worker's process needs."""

    settings: ServiceSettings
    metrics_host: str
    metrics_port: int
    log_format: str
    log_level: str
    past: Callable[[], Iterable[Readings]] | None = None
    """Reads the logs to warm up from."""
    reread: Reread | None = None
    """Reads the settings again, for SIGHUP."""
    base_url: str | None = None
    """Where links lead, if not to this process's own port."""


def run_worker(options: ProcessOptions, on_serving: Callable[[int], None] | None = None) -> None:
    """Work until SIGTERM or SIGINT. `on_serving` is told the port of the endpoints."""
    disable_created_metrics()
    gc.set_threshold(200_000)  # Compiling makes many objects.
    sys.setswitchinterval(0.001)  # A commit is many short turns of the event loop.
    loop = asyncio.new_event_loop()
    # Not `asyncio.run`, which at the end waits without limit for aiokafka's tasks.
    loop.run_until_complete(_serve(options, on_serving))


async def _serve(options: ProcessOptions, on_serving: Callable[[int], None] | None) -> None:
    settings = options.settings
    metrics = Metrics(settings.named_sensors, settings.max_sensors)
    context = Context(settings, metrics)
    member, watchdog = Member(context), Watchdog(context.engine_thread, settings.stall_timeout)
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, context.stopping.set)

    def reload() -> None:
        context.settings = reloaded(context.settings, options.reread) or context.settings

    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload)

    def unready() -> str:
        return member.unready() if start.done() else "starting"

    start = asyncio.create_task(_start(options, context))
    incident_metrics = IncidentMetrics(context, metrics.registry)
    probes = Probes(metrics.registry, watchdog.unhealthy, unready, IncidentPage(settings))
    with serving(options.metrics_host, options.metrics_port, probes) as port:
        if on_serving:
            on_serving(port)
        stop = asyncio.create_task(context.stopping.wait())
        await asyncio.wait([start, stop], return_when=asyncio.FIRST_COMPLETED)
        stop.cancel()
        if start.done():
            start.result()
            log.info("started", extra={"group": settings.group, "metrics_port": port})
            watching = asyncio.create_task(watchdog.run())
            sending = asyncio.create_task(send_excerpts(context))
            links = options.base_url or base_url(settings, options.metrics_host, port)
            await _work(context, member, serve_incidents(context, incident_metrics, links))
            watching.cancel()
            sending.cancel()
            await asyncio.wait([sending], timeout=_CLOSING_SECONDS)
    log.info("stopped")


async def _work(context: Context, member: Member, incidents: Coroutine[None, None, None]) -> None:
    """If either part fails, the other stops in good order before the error is raised."""
    parts = [asyncio.create_task(member.run()), asyncio.create_task(incidents)]
    await asyncio.wait(parts, return_when=asyncio.FIRST_COMPLETED)
    context.stopping.set()
    for outcome in await asyncio.gather(*parts, return_exceptions=True):
        if outcome:
            raise outcome


async def _start(options: ProcessOptions, context: Context) -> None:
    settings = options.settings
    # Report wrong settings before waiting for anything.
    MessageDecoder(settings.messages)
    engine = Engine(settings.engine, keep=lambda _: None)
    folder = Folder(settings.archive) if settings.archive else None
    await settings.connection.check()
    if folder:
        await _claim_archive(folder, settings)
    await in_thread(engine.prepare)  # Compiling later would hold a partition's alerts up.
    await in_thread(prepare_parser)
    if past := options.past:
        context.warm_up = await in_thread(lambda: WarmUp(settings.engine, past()))
        log.info("warmed up", extra={"sensors": len(context.warm_up)})
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)  # With a higher one, each collection would hold alerts up.


async def _claim_archive(folder: Folder, settings: ServiceSettings) -> None:
    """An archive that is down must not keep the alerts from coming."""
    try:
        await asyncio.wait_for(in_thread(lambda: folder.claim(settings.group)), timeout=10)
    except InputError:
        raise
    except Exception as error:
        facts = {"archive": folder.shown, "cause": describe(error)}
        log.error("cannot write the archive; starting all the same", extra=facts)
