"""The list of sensors: searched, sorted and cut into pages."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import msgspec

from streamcpd._common.text import matches
from streamcpd.change import SEVERITIES, Severity
from streamcpd.console.group import Group
from streamcpd.service.incidents.view import Sensor

PAGE = 1000

_STATES = ("watched", "warming", "gaps", "silent")  # in rising need of attention


class Query(msgspec.Struct):
    search: str = ""
    sort: Literal["name", "state", "last_value", "last_heard", "rows"] = "name"
    descending: bool = False
    page: Annotated[int, msgspec.Meta(ge=1)] = 1
    size: Annotated[int, msgspec.Meta(ge=1, le=PAGE)] = PAGE


def sensor_page(group: Group, query: Query) -> dict[str, Any]:
    severities, is_wanted = standing_severities(group), searcher(query.search)
    found = [sensor for name, sensor in group.sensors().items() if is_wanted(name)]
    keys: dict[str, Callable[[Sensor], Any]] = {
        "name": lambda sensor: sensor.name,
        "state": lambda sensor: _need_of_attention(sensor, severities.get(sensor.name)),
        "last_value": lambda sensor: list(_last_values(group, sensor).values())[:1],
        "last_heard": lambda sensor: str(sensor.last_heard),
        "rows": lambda sensor: sensor.rows,
    }
    found.sort(key=keys[query.sort], reverse=query.descending)
    shown = found[(query.page - 1) * query.size :][: query.size]
    return {
        "sensors": [described(group, sensor, severities.get(sensor.name)) for sensor in shown],
        "total": len(found),
        "page": query.page,
        "pages": max(-(-len(found) // query.size), 1),
    }


def described(group: Group, sensor: Sensor, severity: Severity | None) -> dict[str, Any]:
    more = {"severity": severity, "last_values": _last_values(group, sensor)}
    return msgspec.structs.asdict(sensor) | more


def standing_severities(group: Group) -> dict[str, Severity]:
    """For each sensor with a change that has not ended, the highest severity."""
    highest: dict[str, Severity] = {}
    for incident, tracked in group.view.known_incidents():
        for fault in tracked.faults if incident.status == "open" else ():
            if not (fault.ended or fault.is_silence or highest.get(fault.sensor) == "critical"):
                highest[fault.sensor] = fault.severity
    return highest


def searcher(search: str) -> Callable[[str], bool]:
    """A part of the name in any case, or a pattern as `streamcpd mute` takes it."""
    part, is_pattern = search.casefold(), any(mark in search for mark in "*?[")
    return lambda name: part in name.casefold() or (is_pattern and matches(name, search))


def _need_of_attention(sensor: Sensor, severity: Severity | None) -> tuple[int, int, bool, bool]:
    rank = SEVERITIES.index(severity) if severity else 0
    return rank, _STATES.index(sensor.state), bool(sensor.silent_channels), bool(sensor.muted_until)


def _last_values(group: Group, sensor: Sensor) -> dict[str, float]:
    status = group.view.reports.status(sensor.name)
    channels = sorted(status.channels.items()) if status else []
    return {name: each.value for name, each in channels if each.value is not None}
