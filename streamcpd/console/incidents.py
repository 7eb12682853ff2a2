"""Incidents as the pages show them."""

import asyncio
import heapq
import time
from collections import Counter
from typing import Any

import msgspec

from streamcpd.change import SEVERITIES, stamp
from streamcpd.console.group import Group
from streamcpd.incidents.fault import Fault
from streamcpd.incidents.incident import Incident, IncidentState
from streamcpd.incidents.mutes import muted_until

MAX_FAULTS = 100

_MAX_LISTED = 200
_ARRIVAL_SECONDS = 1.0  # A link may be opened before its incident is read from Kafka.


def summary(group: Group) -> dict[str, Any]:
    """The open incidents, the worst and latest first, and then the resolved."""

    def order(pair: tuple[Incident, IncidentState]) -> tuple[bool, bool, int, float]:
        incident, tracked = pair
        if tracked.resolved is not None:
            return False, False, 0, tracked.resolved
        return True, not incident.quiet, SEVERITIES.index(incident.severity), tracked.last_arrival

    known = group.view.known_incidents()
    listed = heapq.nlargest(_MAX_LISTED, known, key=order)
    mutes = sorted(group.view.known_mutes().items())
    given = group.view.commands.mutes
    return {
        "incidents": [_brief(group, incident) for incident, _ in listed],
        "counts": Counter(incident.status for incident, _ in known),
        "states": Counter(sensor.state for sensor in group.sensors().values()),
        "mutes": [
            {"pattern": pattern, "until": until, "is_maintenance": given.get(pattern) != until}
            for pattern, until in mutes
        ],
        "rejected": [
            {"id": name, "channels": sorted({each.channel for each in examples})}
            for name, examples in group.view.commands.rejected.items()
            if examples
        ],
    }


async def find(group: Group, incident_id: str) -> tuple[Incident, IncidentState] | None:
    deadline = time.monotonic() + _ARRIVAL_SECONDS
    while True:
        for incident, tracked in group.view.known_incidents():
            if incident.id == incident_id:
                return incident, tracked
        if time.monotonic() > deadline:
            return None
        await asyncio.sleep(0.05)


def detail(group: Group, incident: Incident, tracked: IncidentState) -> dict[str, Any]:
    mutes = group.view.known_mutes()

    def described(fault: Fault) -> dict[str, Any]:
        verdicts = group.alerts.verdicts(fault.sensor)
        return {
            "id": fault.id,
            "sensor": fault.sensor,
            "channel": fault.channel,
            "severity": "silent" if fault.is_silence else fault.severity,
            "time": stamp(fault.start, fault.clock),
            "sentence": fault.sentence,
            "ended": fault.ended,
            "muted_until": muted_until(fault.sensor, mutes),
            "verdicts": [verdict for verdict in verdicts if verdict.alert_id == fault.id],
        }

    return {
        "incident": _brief(group, incident),
        "faults": list(map(described, leading_faults(incident, tracked))),
        "fault_count": len(tracked.faults),
        "continued_in": _successors(group, tracked) if tracked.is_merged else [],
    }


def leading_faults(incident: Incident, tracked: IncidentState) -> list[Fault]:
    """The fault that the summary describes, and then the largest others."""
    lead = incident.lead.sensor, incident.lead.channel
    return heapq.nlargest(
        MAX_FAULTS, tracked.faults, key=lambda f: ((f.sensor, f.channel) == lead, f.size)
    )


def _successors(group: Group, merged: IncidentState) -> list[str]:
    faults = {fault.id for fault in merged.faults}
    return [
        incident.id
        for incident, tracked in group.view.known_incidents()
        if not tracked.is_merged and any(fault.id in faults for fault in tracked.faults)
    ]


def _brief(group: Group, incident: Incident) -> dict[str, Any]:
    """Without the lists, which may hold thousands."""
    fields = msgspec.structs.asdict(incident)
    del fields["sensors"], fields["alerts"]
    return fields | {"rejected": bool(group.view.commands.rejected.get(incident.id))}
