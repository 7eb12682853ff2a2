"""What the worker tells Prometheus. docs/resegment.md describes each metric."""

from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from streamcpd_offline.resegment.resegmenter import Step

_OUTCOMES = ("confirmed", "moved", "retracted", "missed")


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        add = self._add
        self.verdicts = add(Counter, "verdicts", "Verdicts committed.", outcome=_OUTCOMES)
        self.muted = add(Counter, "muted", "Missed changes published as muted.")
        self.stretches = add(Counter, "stretches", "Stretches judged.")
        self.rows = add(Counter, "rows", "Rows judged.")
        self.busy = add(Counter, "busy_seconds", "Time spent reading and segmenting.")
        self.unjudged = add(
            Counter,
            "unjudged",
            "Messages on the alerts topic that get no verdict.",
            reason=("not_an_alert", "wrong_partition", "not_archived"),
        )
        self.failures = add(
            Counter, "failures", "Attempts that failed.", part=("group", "partition", "sensor")
        )
        self.waiting = add(Gauge, "waiting_alerts", "Alerts that await a verdict.", partition=())
        self.backlog = add(Gauge, "backlog_rows", "Rows due to be judged.", partition=())

    def count(self, step: Step) -> None:
        """Count a step, once it is committed."""
        self.stretches.inc()
        self.rows.inc(step.rows)
        self.unjudged.labels("not_archived").inc(len(step.unjudged))
        for verdict in step.verdicts:
            self.verdicts.labels(verdict.outcome).inc()
            self.muted.inc(bool(verdict.change and verdict.change.muted))

    def _add(self, kind: Any, name: str, text: str, **labels: tuple[str, ...]) -> Any:
        metric = kind(f"streamcpd_resegment_{name}", text, list(labels), registry=self.registry)
        for values in labels.values():
            for value in values:
                metric.labels(value)  # A series must exist at 0 for its first rise to show.
        return metric
