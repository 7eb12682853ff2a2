"""Time by sensor, coloured by severity. Its time is the workers', which all sensors share."""

import heapq
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any

import msgspec

from streamcpd.console.group import Group
from streamcpd.console.listing import searcher
from streamcpd.service.excerpts.records import KEPT_SECONDS
from streamcpd.web.content import Span, overview_row

_MAX_ROWS = 200
_MAX_SPANS = 200  # of a row
_SHORTEST, _LONGEST_FIT = 120, 86_400
_RANKS = {"normal": 0, "muted": 1, "info": 2, "silent": 3, "warning": 4, "critical": 5}
_MARGIN = 0.04  # after the present, so that the latest cell is wide enough to see and to click
_OVERALL_STEPS = 300


class Query(msgspec.Struct):
    search: str = ""
    seconds: Annotated[float, msgspec.Meta(ge=0, le=KEPT_SECONDS)] = 0
    """0 fits what has happened in the last day."""


def overview(group: Group, query: Query) -> dict[str, Any]:
    now, is_wanted = time.time(), searcher(query.search)
    events: dict[str, list[Span]] = defaultdict(list)
    for name, span in _events(group, now):
        if span.end >= now - (query.seconds or _LONGEST_FIT) and is_wanted(name):
            events[name].append(span)

    def urgency(name: str) -> tuple[int, int, float]:
        """A sort key: the worst open severity, the worst of all, and the latest time."""
        spans = events[name]
        standing = max((_RANKS[each.state] for each in spans if each.end == now), default=0)
        worst = max(_RANKS[each.state] for each in spans)
        return standing, worst, max(each.start for each in spans)

    names = heapq.nlargest(_MAX_ROWS, events, key=urgency)
    uneventful = (name for name in group.sensors() if name not in events and is_wanted(name))
    names += islice(uneventful, _MAX_ROWS - len(names))
    heard = {name: list(_heard(group, name, now)) for name in names}
    rows = {name: heard[name] + events.get(name, [])[-_MAX_SPANS:] for name in names}
    earliest = min((span.start for spans in rows.values() for span in spans), default=now)
    start = now - (query.seconds or min(max(now - earliest, _SHORTEST), _LONGEST_FIT))
    everything = [span for part in (heard, events) for spans in part.values() for span in spans]
    return {
        "clock": True,
        "start": start,
        "end": now + (now - start) * _MARGIN,
        "rows": [overview_row(name, spans) for name, spans in rows.items()],
        "overall": overview_row("All sensors", _merged(everything, start, now)),
    }


def _events(group: Group, now: float) -> Iterator[tuple[str, Span]]:
    """Each alert's span up to its all-clear, and each silence."""
    ends: dict[str, float] = {}
    for _, tracked in group.view.known_incidents():
        for fault in () if tracked.is_merged else tracked.faults:
            if end := (tracked.resolved if fault.ended else now):
                ends[fault.id] = end
            if fault.is_silence:
                end = (
                    now
                    if fault.silent_row is not None
                    else tracked.resolved or tracked.last_arrival
                )
                yield fault.sensor, Span(fault.start, end, "silent", fault.sentence)
    for name, alerts in group.alerts.by_sensor.items():
        cleared = {alert.returns_from: raised for raised, alert in alerts if alert.returns_from}
        for raised, alert in alerts:
            if not alert.returns_from:
                end = max(cleared.get(alert.id) or ends.get(alert.id, raised), raised)
                yield (
                    name,
                    Span(raised, end, "muted" if alert.muted else alert.severity, alert.summary),
                )


def _heard(group: Group, name: str, now: float) -> Iterator[Span]:
    """Since when readings have come, estimated from their number and their usual step."""
    if status := group.view.reports.status(name):
        since = status.heard - status.rows * status.step if status.step else status.heard
        is_current = status.state in ("watched", "warming") and not group.is_late
        yield Span(since, now if is_current else status.heard, "normal")


def _merged(spans: list[Span], start: float, end: float) -> list[Span]:
    """Merge the spans that are too close to tell apart on a screen."""
    step = (end - start) / _OVERALL_STEPS
    coarse = {
        (max((s.start - start) // step, 0), (s.end - start) // step, s.state): s for s in spans
    }
    return [Span(max(each.start, start), each.end, each.state) for each in coarse.values()]
