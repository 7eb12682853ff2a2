"""An incident as alerts of Alertmanager's API, version 2, and as Prometheus's series.

Both know an alert by its labels, and tell people only of a new one. So each page of an incident is
an alert of its own, whose labels never change, and they all fire until the incident is resolved.
"""

from typing import Any

from streamcpd._common.text import printable
from streamcpd.change import seconds, stamp
from streamcpd.incidents.incident import Incident, Page

_MAX_LABEL_CHARACTERS = 200
_MAX_NAMES_BYTES = 20_000
# An outage of the service must not look like the end of its incidents.
_FIRING_SECONDS = 7 * 86_400
# Alertmanager ignores an earlier end that is in its own future, as it would be if its clock lagged.
_CLOCK_SLACK = 30


def labels(group: str, incident: Incident, number: int, page: Page) -> dict[str, str]:
    return {
        "group": group,
        "incident": incident.id,
        "page": str(number),
        "severity": page.severity,
        "sensor": printable(page.lead[:_MAX_LABEL_CHARACTERS]),
        "site": printable((incident.site or "")[:_MAX_LABEL_CHARACTERS]),
    }


def annotations(incident: Incident, page: Page) -> dict[str, str]:
    return {
        "summary": incident.summary,
        "sensors": _listed(page.sensors),
        "started": str(incident.opened),
        "url": incident.url or "",
    }


def alerts(group: str, incident: Incident, pages: list[Page], now: float) -> list[dict[str, Any]]:
    found = []
    for number, page in enumerate(pages, 1):
        own = {"alertname": "SensorIncident", "about": "sensor"}
        own |= labels(group, incident, number, page)
        is_dated = isinstance(incident.opened, str)
        start = min(seconds(incident.opened), page.time) if is_dated else page.time
        end = now + _FIRING_SECONDS if incident.status == "open" else max(now - _CLOCK_SLACK, start)
        alert = {
            "labels": {name: value for name, value in own.items() if value},
            "annotations": annotations(incident, page) | {"reason": incident.reason or ""},
            "startsAt": stamp(start, clock=True),
            "endsAt": stamp(end, clock=True),
        }
        found.append(alert | ({"generatorURL": incident.url} if incident.url else {}))
    return found


def _listed(sensors: list[str]) -> str:
    names: list[str] = []
    size = 0
    for name in map(printable, sensors):
        if (size := size + len(name.encode()) + 2) > _MAX_NAMES_BYTES:
            return f"{', '.join(names)} and {len(sensors) - len(names):,} more"
        names.append(name)
    return ", ".join(names)
