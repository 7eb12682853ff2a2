"""What a worker tells Prometheus of incidents. docs/monitoring.md describes each metric."""

import collections
import time
from collections.abc import Iterator
from typing import NamedTuple, get_args

from prometheus_client import CollectorRegistry, Counter
from prometheus_client.core import GaugeMetricFamily, Metric

from streamcpd.change import SEVERITIES
from streamcpd.incidents.incident import Quiet
from streamcpd.incidents.tracker import Revision
from streamcpd.service.incidents import alertmanager
from streamcpd.service.incidents.stored import Notification
from streamcpd.service.jobs.context import Context

_QUIET = ("no", *get_args(Quiet))


class Committed(NamedTuple):
    """How things stood at the last commit. The metrics' thread reads it, so it is never changed."""

    open: list[Revision]
    resolved: list[Revision]
    """Those that paged a short while ago, so that Prometheus may not have seen them yet."""
    waiting: list[Notification]


class IncidentMetrics:
    def __init__(self, context: Context, registry: CollectorRegistry) -> None:
        self.committed: Committed | None = None
        """None unless this worker tracks the incidents."""
        self._context = context
        self.opened = Counter("streamcpd_incidents", "Incidents.", ["quiet"], registry=registry)
        self.notifications = Counter(
            "streamcpd_notifications",
            "Attempts to deliver.",
            ["receiver", "outcome"],
            registry=registry,
        )
        # A series must exist at 0 for its first rise to show.
        for quiet in _QUIET:
            self.opened.labels(quiet)
        for receiver in context.settings.receivers:
            for outcome in ("delivered", "failed", "dropped"):
                self.notifications.labels(receiver.name, outcome)
        registry.register(self)

    def collect(self) -> Iterator[Metric]:
        committed, group = self.committed, self._context.settings.group
        tracking = [({"group": group}, committed is not None)]
        yield _gauge("tracking_incidents", "Whether this worker tracks the incidents.", tracking)
        yield from self._incident_gauges(committed)
        yield from self._queue_gauges(committed.waiting if committed else [])

    def _incident_gauges(self, committed: Committed | None) -> Iterator[Metric]:
        settings, shown = self._context.settings, committed or Committed([], [], [])
        kinds: list[tuple[str, str]] = [(i.severity, i.quiet or "no") for i, _ in shown.open]
        by_labels = collections.Counter(kinds)
        counts = [
            ({"severity": severity, "quiet": quiet}, by_labels[severity, quiet])
            for severity in SEVERITIES[1:]
            for quiet in (_QUIET if committed else ())
        ]
        yield _gauge("open_incidents", "Incidents that are open.", counts)

        is_direct = any(each.kind == "alertmanager" for each in settings.receivers)
        since = time.time() - settings.min_firing
        recent = [each for each in shown.resolved if each.pages[-1].time > since]
        firing, texts = [], []
        for incident, pages in (*shown.open, *recent):
            for number, page in enumerate(pages, 1):
                labels = alertmanager.labels(settings.group, incident, number, page)
                firing.append((labels | {"direct": "true" if is_direct else ""}, 1))
                named = {"incident": incident.id, "page": str(number)}
                texts.append((named | alertmanager.annotations(incident, page), incident.revision))
        yield _gauge("incident_open", "A page of an open incident.", firing)
        yield _gauge("incident_info", "Its texts. The value is the incident's revision.", texts)

    def _queue_gauges(self, waiting: list[Notification]) -> Iterator[Metric]:
        now, lengths, ages = time.time(), [], []
        for receiver in self._context.settings.receivers:
            times = [each.time for each in waiting if receiver.name in each.receivers]
            lengths.append(({"receiver": receiver.name}, len(times)))
            ages.append(({"receiver": receiver.name}, now - min(times, default=now)))
        yield _gauge("notifications_waiting", "Notifications not yet delivered.", lengths)
        yield _gauge("notification_age_seconds", "How long the oldest has waited.", ages)


def _gauge(name: str, text: str, samples: list) -> Metric:
    gauge = GaugeMetricFamily(f"streamcpd_{name}", text)
    for labels, value in samples:
        gauge.add_sample(gauge.name, labels, value)
    return gauge
