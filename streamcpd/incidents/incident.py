"""An incident as it is published, and as it is tracked."""

import math
from typing import Literal, NamedTuple

import msgspec

from streamcpd.change import SEVERITIES, Regime, Severity, Stamp, stamp
from streamcpd.incidents.fault import Fault, Reason
from streamcpd.incidents.summary import leading, summarise

Quiet = Literal["muted", "old"]


class Lead(msgspec.Struct, frozen=True):
    """The change or silence that an incident's summary describes."""

    sensor: str
    channel: str | None
    kind: str
    before: Regime | None
    after: Regime | None


class Incident(msgspec.Struct, frozen=True, kw_only=True):
    """One revision of an incident. docs/incidents.md describes each field."""

    schema: int = 1
    id: str
    status: Literal["open", "resolved"]
    severity: Severity
    opened: Stamp
    resolved: Stamp | None
    reason: Reason | None
    sensors: list[str]
    alerts: list[str]
    summary: str
    url: str | None
    revision: int
    lead: Lead
    site: str | None
    quiet: Quiet | None
    sensor_count: int
    alert_count: int

    def to_json(self, max_bytes: int | None = None) -> bytes:
        """To fit `max_bytes`, the list of alerts is cut short, and then that of sensors."""
        incident, data = self, msgspec.json.encode(self)
        for name in ("alerts", "sensors"):
            while max_bytes and len(data) > max_bytes and len(getattr(incident, name)) > 1:
                names = getattr(incident, name)
                share = 1 - (len(data) - max_bytes) / len(msgspec.json.encode(names))
                kept = names[: max(int(len(names) * share), 1)]
                incident = msgspec.structs.replace(incident, **{name: kept})
                data = msgspec.json.encode(incident)
        return data


class Page(msgspec.Struct, frozen=True):
    """What one revision of an open incident told people, and never changes afterwards."""

    time: float
    severity: Severity
    lead: str
    summary: str
    sensors: list[str]
    """Those that no earlier page named."""


class GroupKey(NamedTuple):
    """What faults must have in common to be one incident."""

    site: str | None
    quiet: Quiet | None
    clock: bool
    is_silence: bool


class IncidentState(msgspec.Struct, kw_only=True):
    """An incident with all that decides its further course."""

    serial: int
    site: str | None
    quiet: Quiet | None
    faults: list[Fault] = []
    active_count: int = msgspec.field(default=0, name="standing")
    """How many of them have not ended."""
    last_arrival: float = msgspec.field(default=0.0, name="grown")
    """When the last of them came."""
    last_found: float = -math.inf
    """The latest `Fault.found` among them."""
    publish_due: float | None = msgspec.field(default=None, name="news_due")
    """When to publish what has not been published yet."""
    id: str = ""
    """Empty until the first revision."""
    revision: int = 0
    pages: list[Page] = []
    reason: Reason | None = None
    resolved: float | None = None

    @property
    def severity(self) -> Severity:
        return max({fault.severity for fault in self.faults}, key=SEVERITIES.index)

    @property
    def group_key(self) -> GroupKey:
        return GroupKey(self.site, self.quiet, self.faults[0].clock, self.faults[0].is_silence)

    @property
    def span(self) -> tuple[float, float]:
        """The earliest and the latest moment at which any of its faults may have begun."""
        return min([each.earliest for each in self.faults]), max([f.latest for f in self.faults])

    @property
    def is_merged(self) -> bool:
        """Its faults are then only copies of those that other incidents have taken over."""
        return self.reason == "merged"

    def add(self, fault: Fault) -> None:
        self.faults.append(fault)
        self.active_count += fault.ended is None
        self.last_arrival = max(self.last_arrival, fault.arrived)
        self.last_found = max(self.last_found, fault.found)
        if fault.ended:
            self.note_end(fault.ended)

    def replace_faults(self, faults: list[Fault]) -> None:
        """It is open again, until that has been published."""
        self.faults, self.active_count, self.last_found = [], 0, -math.inf
        self.reason = self.resolved = None
        for fault in faults:
            self.add(fault)

    def note_end(self, reason: Reason) -> None:
        """The incident's reason is `returned` only if that of every fault is."""
        if reason != "returned" or self.reason is None:
            self.reason = reason

    def public(self, base_url: str | None = None) -> Incident:
        faults, (lead, is_first) = self.faults, leading(self.faults)
        sensors = [lead.sensor, *sorted({fault.sensor for fault in faults} - {lead.sensor})]
        alerts = sorted({fault.id for fault in faults if not fault.is_silence})
        reason = None if self.resolved is None else self.reason
        return Incident(
            id=self.id,
            status="open" if self.resolved is None else "resolved",
            severity=self.severity,
            opened=stamp(min(fault.start for fault in faults), lead.clock),
            resolved=None if self.resolved is None else stamp(self.resolved, lead.clock),
            reason=reason,
            sensors=sensors,
            alerts=alerts,
            summary=summarise(faults, lead, is_first, reason),
            url=base_url and f"{base_url}/incidents/{self.id}",
            revision=self.revision,
            lead=Lead(lead.sensor, lead.channel, lead.kind, lead.before, lead.after),
            site=self.site,
            quiet=self.quiet,
            sensor_count=len(sensors),
            alert_count=len(alerts),
        )
