"""Tracking a group's incidents. One worker does it, and fences any that did before.

Each turn takes in new alerts, reports and commands. One transaction then holds the incidents that
are due, their notifications, the tracker's state, and how far alerts and commands have been read.
So the incidents topic has each revision exactly once. Nothing is delivered or shown in the metrics
before it is committed.
"""

import asyncio
import logging
import time
from collections.abc import Iterator, Mapping

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from streamcpd.change import Change
from streamcpd.incidents.incident import IncidentState
from streamcpd.incidents.mutes import muted_patterns
from streamcpd.incidents.tracker import Revision, Tracker
from streamcpd.service.incidents.clocks import ClockLags
from streamcpd.service.incidents.delivery import delivery_to
from streamcpd.service.incidents.metrics import Committed, IncidentMetrics
from streamcpd.service.incidents.outbox import Outbox
from streamcpd.service.incidents.reports import Reports
from streamcpd.service.incidents.silences import follow_silences
from streamcpd.service.incidents.stored import (
    INCIDENT,
    NOTIFICATION,
    PROGRESS,
    Notification,
    Progress,
)
from streamcpd.service.jobs.context import Context
from streamcpd.service.jobs.job import Job, Ownership
from streamcpd.service.jobs.store import Content, Store
from streamcpd.service.kafka.tail import Tail
from streamcpd.service.kafka.topics import ensure_topic, topic_configs
from streamcpd.service.kafka.transactions import Outgoing
from streamcpd.service.monitoring.logs import About
from streamcpd.service.pacing import interval
from streamcpd.service.settings import INCIDENTS, group_topics

_TICK, _LONGEST_PAUSE = 0.1, 1.0
_CORE_SHARE = 0.03  # With many incidents, turns come less often, to leave the core to detection.
_QUIET_SECONDS = 5  # between commits that publish nothing
_LAST_POST_SECONDS = 2
_MAX_RECORD_BYTES = 1 << 20
_RECORD_OVERHEAD = 1000


class IncidentJob(Job):
    def __init__(self, context: Context, metrics: IncidentMetrics, base_url: str) -> None:
        super().__init__(context, TopicPartition(INCIDENTS, 0), 1)
        self.log = About(logging.getLogger(__name__), {"job": "incidents"})
        self.incident_metrics, self.base_url = metrics, base_url

    async def work(self, ownership: Ownership) -> None:
        settings, topics = self.settings, group_topics(self.settings.group)
        connection, timeout = settings.connection, settings.stall_timeout
        async with asyncio.timeout(timeout):
            await ensure_topic(ownership.admin, topics.incidents, create=settings.create_topics)
            configs = await topic_configs(ownership.admin, topics.incidents)
        limit = min(int(configs.get("max.message.bytes", _MAX_RECORD_BYTES)), _MAX_RECORD_BYTES)
        progress = self.read_stored(ownership.store, PROGRESS, Progress) or Progress()
        async with (
            Tail(connection, settings.alerts_topic, timeout, progress.offsets) as alerts,
            Tail(connection, topics.sensors, timeout) as reports,
        ):
            if alerts.lost:
                text = "retention has deleted alerts before they were made into incidents"
                self.report_state("retention", text, lost=alerts.lost)
            try:
                await _Session(self, ownership, progress, limit - _RECORD_OVERHEAD).run(
                    alerts, reports
                )
            finally:
                self.incident_metrics.committed = None

    def read_stored_all(self, store: Store, prefix: str, shape: type[Content]) -> list[Content]:
        values = (self.read_stored(store, prefix + name, shape) for name in store.names(prefix))
        return [value for value in values if value is not None]


class _Session:
    """The job's work from one claim to the next failure."""

    def __init__(
        self, job: IncidentJob, ownership: Ownership, progress: Progress, max_bytes: int
    ) -> None:
        self._job, self._context, self._metrics = job, job.context, job.incident_metrics
        self._ownership, self._max_bytes = ownership, max_bytes
        self._stored, self._stored_at = progress, 0.0
        self._commands_done = progress.commands_done
        self._reports, self._lags = Reports(), ClockLags()
        incidents = job.read_stored_all(ownership.store, INCIDENT, IncidentState)
        self._tracker = Tracker(job.context.settings.incidents, incidents, job.base_url)
        self._open = {each.incident.id: each for each in self._tracker.published(is_open=True)}
        self._resolved = {r.incident.id: r for r in self._tracker.published(is_open=False)}
        receivers = {receiver.name for receiver in job.settings.receivers}
        self._outbox = Outbox(
            job.read_stored_all(ownership.store, NOTIFICATION, Notification), receivers
        )

    async def run(self, alerts: Tail, reports: Tail) -> None:
        while self._context.commands.end is None:  # No incident may page before mutes are known.
            await asyncio.sleep(_TICK)
        self._take_in([], await reports.fetch_to_end(), time.time())
        await self._commit(alerts.offsets, [], is_urgent=True)
        self._job.log.info("tracking incidents", extra={"open": len(self._open)})
        shared = self._context, self._metrics, self._outbox, self._open
        deliveries = [
            asyncio.create_task(delivery_to(receiver, *shared).run())
            for receiver in self._job.settings.receivers
        ]
        try:
            while not self._context.stopping.is_set():
                for ended in filter(asyncio.Task.done, deliveries):
                    ended.result()
                records, now = await alerts.fetch(), time.time()
                new_reports, began = await reports.fetch(), time.thread_time()
                self._take_in(records, new_reports, now)
                # After a takeover, the rest of an overdue incident may be among the unread alerts.
                revisions = self._tracker.advance(now) if alerts.caught_up else []
                pause = interval(time.thread_time() - began, _CORE_SHARE, _TICK, _LONGEST_PAUSE)
                await self._commit(alerts.offsets, revisions)
                await asyncio.sleep(0 if records and not alerts.caught_up else pause)
            if deliveries:
                await asyncio.wait(deliveries, timeout=_LAST_POST_SECONDS)
            await self._commit(alerts.offsets, [], is_urgent=True)
        finally:
            for delivery in deliveries:
                delivery.cancel()

    def _take_in(
        self, alerts: list[ConsumerRecord], reports: list[ConsumerRecord], now: float
    ) -> None:
        tracker, commands = self._tracker, self._context.commands
        tracker.configure(settings := self._context.settings.incidents)
        tracker.set_muted(muted_patterns(now, settings.maintenance, commands.mutes), now)
        for record in alerts:
            try:
                alert = msgspec.json.decode(record.value or b"", type=Change)
                tracker.add_alert(alert, now, self._lags.of(alert.stream))
            except (ValueError, msgspec.DecodeError) as error:
                facts = {"offset": record.offset, "cause": str(error)}
                self._job.log.warning("a record of the alerts topic is no alert", extra=facts)
        if commands.end is not None and commands.end != self._commands_done:
            actions = {"accept": tracker.accept, "reset": tracker.reset, "retire": tracker.retire}
            for command in commands.since(self._commands_done):
                if command.action in actions:
                    actions[command.action](command.target, now)
            self._commands_done = commands.end
        if new := self._reports.add(reports):
            # A report from before a command could list a sensor that is now retired.
            current = [each for each in new if each.commands_done >= self._commands_done]
            follow_silences(tracker, self._reports, current, now)
            self._lags.observe(new)

    async def _commit(
        self, offsets: Mapping[int, int], revisions: list[Revision], is_urgent: bool = False
    ) -> None:
        now, stored = time.time(), self._stored
        windows = self._context.settings.incidents.maintenance
        progress = Progress(dict(offsets), self._commands_done, self._job.base_url, windows)
        new = self._outbox.prepare(revisions, now)
        notifications = self._outbox.take_changed() | {each.number: each for each in new}
        is_steered = (progress.commands_done, windows) != (stored.commands_done, stored.maintenance)
        is_overdue = now - self._stored_at > _QUIET_SECONDS and (
            progress != stored or self._tracker.has_changed
        )
        if not (is_urgent or revisions or notifications or is_steered or is_overdue):
            return
        topic = group_topics(self._job.settings.group).incidents
        records = [
            *(Outgoing(topic, i.id.encode(), i.to_json(self._max_bytes)) for i, _ in revisions),
            *self._stored_anew(INCIDENT, self._tracker.take_changed()),
            *self._stored_anew(NOTIFICATION, notifications),
            *self._ownership.store.put(PROGRESS, progress),
        ]
        await self._ownership.transactions.commit(records)
        self._stored, self._stored_at = progress, now
        self._outbox.add(new)
        self._show(revisions, now)

    def _stored_anew(self, prefix: str, values: Mapping[int, object]) -> Iterator[Outgoing]:
        store = self._ownership.store
        for number, value in values.items():
            name = f"{prefix}{number}"
            yield from store.delete(name) if value is None else store.put(name, value)

    def _show(self, revisions: list[Revision], now: float) -> None:
        for revision in revisions:
            incident = revision.incident
            facts = {"id": incident.id, "status": incident.status, "summary": incident.summary}
            quiet = {"quiet": incident.quiet} if incident.quiet else {}
            self._job.log.info("incident", extra=facts | quiet)
            if incident.revision == 1:
                self._metrics.opened.labels(incident.quiet or "no").inc()
            self._open[incident.id] = revision
            self._resolved.pop(incident.id, None)
            if incident.status == "resolved":
                self._resolved[incident.id] = self._open.pop(incident.id)
        since = now - self._context.settings.min_firing
        recent = [r for r in self._resolved.values() if r.pages and r.pages[-1].time > since]
        self._resolved = {each.incident.id: each for each in recent}
        waiting = list(self._outbox.waiting.values())
        self._metrics.committed = Committed([*self._open.values()], recent, waiting)
