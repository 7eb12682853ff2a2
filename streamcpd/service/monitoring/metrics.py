"""What a worker tells Prometheus. docs/monitoring.md describes each metric."""

import heapq
import time
from collections import Counter as Tally
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from aiokafka import TopicPartition
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric

from streamcpd.change import KINDS
from streamcpd.detectors.pipeline.timeline import ODDITIES
from streamcpd.readings import diagnostics
from streamcpd.service.analysis.dead_letters import REASONS
from streamcpd.service.analysis.results import Outcome, SensorSummary
from streamcpd.service.state import RecentAlert

NOTICE_SECONDS = 300
STATE_PROBLEMS = (
    "settings",
    "damaged",
    "retention",
    "truncated",
    "missing",
    "compacted",
    "repartitioned",
)
RESTARTS = ("fenced", "stalled", "topic_changed", "error")

_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)


@dataclass
class Status:
    """One partition. The metrics' thread reads it, so fields are replaced and never changed."""

    live: bool = False
    caught_up: bool = False
    """Whether the last fetch reached the partition's end."""
    blocked: bool = False
    """Whether a producer's open transaction keeps it from being read."""
    compacted: bool = False
    lag: int | None = None
    progressed: float = field(default_factory=time.time)
    checkpointed: float | None = None
    restore_seconds: float | None = None
    archive_failing: bool = False
    summary: SensorSummary = field(default_factory=SensorSummary)
    notices: list[RecentAlert] = field(default_factory=list)


class Metrics:
    def __init__(self, named_sensors: int, max_sensors: int) -> None:
        self.registry = CollectorRegistry()
        self.statuses: dict[TopicPartition, Status] = {}
        self.missing_topics: list[str] = []
        self.forbidden_topics: list[str] = []
        self.in_group = False
        self._named_sensors = named_sensors
        self._max_sensors = max_sensors
        count = self._counter
        self.messages = count("messages", "Messages read.")
        self.readings = count("readings", "Rows accepted.")
        self.skipped = count("skipped_readings", "Rows that the warm-up had covered.")
        self.rekeyed = count("rekeyed_messages", "Messages read by the re-keying stage.")
        self.alerts = count("alerts", "Alerts published, but for the muted.", "kind", KINDS)
        self.muted = count("muted_alerts", "Alerts published as muted.", "kind", KINDS)
        self.rejects = count("rejects", "Dead letters.", "reason", REASONS)
        self.odd_times = count("odd_times", "Timestamps out of line.", "kind", ODDITIES)
        self.doubtful = count(
            "doubtful_readings", "Rows read while a diagnostic stood.", "kind", diagnostics.KINDS
        )
        self.evictions = count("evictions", "Idle sensors forgotten.")
        self.archived = count("archive_files", "Files put into the archive, new or longer.")
        self.archive_failures = count("archive_failures", "Failed attempts to write the archive.")
        self.state_problems = count(
            "state_problems", "Stored state that did not fit.", "cause", STATE_PROBLEMS
        )
        self.restarts = count("client_restarts", "Kafka clients given up.", "cause", RESTARTS)
        self.latency = self._histogram("alert_latency", "From the deciding message to the commit.")
        self.batch_time = self._histogram("batch", "To decode and analyse a batch.")
        self.commit_time = self._histogram("commit", "To commit a transaction.")
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def count(self, outcome: Outcome) -> None:
        """Count a batch, once its alerts and dead letters are committed."""
        self.messages.inc(outcome.messages)
        self.readings.inc(outcome.readings)
        self.skipped.inc(outcome.skipped)
        for kind, number in outcome.oddities.items():
            self.odd_times.labels(kind).inc(number)
        for reason, number in Tally(letter.reason for letter in outcome.dead_letters).items():
            self.rejects.labels(reason).inc(number)
        for diagnostic in outcome.diagnostics:
            self.doubtful.labels(diagnostic.kind).inc(outcome.readings or outcome.messages)
        for change, stamp_ms in outcome.alerts:
            (self.muted if change.muted else self.alerts).labels(change.kind).inc()
            if stamp_ms > 0:
                self.latency.observe(max(time.time() - stamp_ms / 1000, 0))

    def collect(self) -> Iterator[Metric]:
        statuses = self.statuses
        yield _gauge("in_group", "Whether the worker is in its group.", {(): self.in_group})
        missing = {(topic,): 1 for topic in self.missing_topics}
        yield _gauge("missing_topic", "An input that does not exist.", missing, "topic")
        forbidden = {(topic,): 1 for topic in self.forbidden_topics}
        yield _gauge("forbidden_topic", "An input that ACLs hide.", forbidden, "topic")
        yield _gauge("sensor_limit", "Most sensors in a partition.", {(): self._max_sensors})
        yield from _partition_gauges(statuses)
        yield from self._sensor_gauges(list(statuses.values()))

    def _sensor_gauges(self, statuses: list[Status]) -> Iterator[Metric]:
        """Only so many sensors are named, and only while they need attention."""
        summaries = [status.summary for status in statuses]
        states = {
            (state,): sum(len(getattr(summary, state)) for summary in summaries)
            for state in ("warming", "watched", "silent")
        }
        yield _gauge("sensors", "Sensors in each state.", states, "state")
        heard = [name for each in summaries for name in chain(each.warming, each.watched)]
        split = {(): len(heard) - len(set(heard))}
        yield _gauge("split_sensors", "Names heard on a second partition of this worker.", split)

        notices = sorted(chain(*(status.notices for status in statuses)), key=lambda n: n.time)
        oldest = time.time() - NOTICE_SECONDS
        changes = {(n.sensor, n.channel, n.kind): n.time for n in notices if n.time > oldest}
        silent = {(name,): seen for summary in summaries for name, seen in summary.silent.items()}
        unnamed = {}
        for name, text, times, labels in (
            ("change", "When a recent alert came.", changes, ("sensor", "channel", "kind")),
            ("silence", "When a silent sensor was last heard.", silent, ("sensor",)),
        ):
            latest = dict(heapq.nlargest(self._named_sensors, times.items(), key=lambda i: i[1]))
            unnamed[name,] = len(times) - len(latest)
            yield _gauge(f"{name}_timestamp_seconds", text, latest, *labels)
        yield _gauge("unnamed", "At least so many found no room in those two.", unnamed, "what")

    def _counter(
        self, name: str, text: str, label: str = "", values: tuple[str, ...] = ()
    ) -> Counter:
        labels = [label] if label else []
        counter = Counter(f"streamcpd_{name}", text, labels, registry=self.registry)
        for value in values:
            counter.labels(value)  # A series must exist at 0 for its first rise to show.
        return counter

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(
            f"streamcpd_{name}_seconds", text, buckets=_SECONDS, registry=self.registry
        )


def _partition_gauges(statuses: dict[TopicPartition, Status]) -> Iterator[Metric]:
    def age(moment: float | None) -> float | None:
        return moment and max(time.time() - moment, 0)

    def sensors(status: Status) -> int:
        return (
            len(status.summary.warming) + len(status.summary.watched) + len(status.summary.silent)
        )

    for name, text, read in (
        ("partition_live", "Whether it is restored and being read.", lambda s: s.live),
        ("partition_sensors", "Sensors in it.", sensors),
        ("partition_blocked", "Whether an open transaction blocks it.", lambda s: s.blocked),
        ("partition_compacted", "Whether Kafka compacts it.", lambda s: s.compacted),
        ("lag_messages", "Offsets not yet read.", lambda s: s.lag),
        ("progress_age_seconds", "Since Kafka last answered a fetch.", lambda s: age(s.progressed)),
        ("checkpoint_age_seconds", "Since the last checkpoint.", lambda s: age(s.checkpointed)),
        ("restore_seconds", "How long its last restore took.", lambda s: s.restore_seconds),
        ("archive_failing", "Whether its archive cannot be written.", lambda s: s.archive_failing),
    ):
        values = {(topic, str(number)): read(each) for (topic, number), each in statuses.items()}
        yield _gauge(name, text, values, "topic", "partition")


def _gauge(name: str, text: str, values: dict, *labels: str) -> Metric:
    gauge = GaugeMetricFamily(f"streamcpd_{name}", text, labels=labels)
    for label_values, value in values.items():
        if value is not None:
            gauge.add_metric(label_values, value)
    return gauge
