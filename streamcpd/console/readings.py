"""A sensor's plot: the excerpts around its alerts, its latest readings, and the archive's."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamcpd.change import Change, seconds
from streamcpd.console import listing
from streamcpd.console.alerts import Raised
from streamcpd.console.archived import ArchivedReadings
from streamcpd.console.group import Group
from streamcpd.detectors.pipeline.history import RECENT, STRIDE
from streamcpd.engine.recording import FOLLOW_UP_READINGS, Excerpt
from streamcpd.readings.series import Series
from streamcpd.web.content import Band, Span, sensor_content

_MAX_CHANNELS = 8
_MAX_EXCERPTS = 6  # of a channel
_MAX_ALERTS = 500
_CONTEXT_READINGS = 200
_ANSWER_SECONDS = 3.0


class Query(msgspec.Struct):
    sensor: str
    alert: str = ""
    """The plot is centred on this alert, or on the last one raised by `at`, or on the present."""
    at: float | None = None
    channel: str = ""
    """One that must be among those shown."""
    quick: bool = False
    """Answer with what is stored, without waiting for the sensor's worker."""


class _Channel(NamedTuple):
    stored: list[Excerpt]
    latest: Excerpt | None


class Plots:
    def __init__(self, group: Group) -> None:
        self._group = group
        self._archive = ArchivedReadings(where) if (where := group.settings.archive) else None

    async def of(self, query: Query) -> dict[str, Any] | None:
        """None for a sensor that the group does not know."""
        group, name = self._group, query.sensor
        status, raised = group.view.reports.status(name), group.alerts.of(name)
        if not (status or raised):
            return None
        centre, alerts = _centre(raised, query), [alert for _, alert in raised[-_MAX_ALERTS:]]
        all_channels = sorted(filter(None, status.channels if status else ()))
        urgent = [query.channel] * (query.channel in all_channels)
        urgent += [
            c for a in [centre, *reversed(alerts)] if a for c in a.channels or [a.channel] if c
        ]
        channels = list(dict.fromkeys([*urgent, *all_channels]))[:_MAX_CHANNELS]

        near = seconds(centre.time) if centre else None
        found = await asyncio.gather(*(self._read(query, each, near) for each in channels))
        excerpts = [each for own in found for each in (*own.stored, own.latest) if each]
        latest = [own.latest for own in found if own.latest]
        focus, notes = _focus(excerpts, centre, latest), []
        if not self._archive and any(len(each.times) > RECENT for each in excerpts):
            notes.append(f"Far from alerts and from the present, one reading in {STRIDE} is kept.")
        if not (query.quick or latest):
            notes.append("No worker has sent this sensor's latest readings.")
        if self._archive and focus:
            archived, note = self._archive.round(name, centre.id if centre else None, *focus)
            excerpts, notes = excerpts + archived, notes + [note] * bool(note)

        series, bands = _joined(name, channels, excerpts)
        verdicts = group.alerts.verdicts(name)
        spans = self._silences(name, series)
        return {
            "sensor": self._described(name, latest),
            "content": sensor_content(series, alerts, bands, verdicts, spans),
            "centre": centre and centre.id,
            "focus": focus,
            "channels": all_channels,
            "notes": notes,
        }

    async def _read(self, query: Query, channel: str, near: float | None) -> _Channel:
        if not (excerpts := self._group.excerpts):
            return _Channel([], None)
        stored = await excerpts.stored(query.sensor, channel, near, _MAX_EXCERPTS)
        wait = 0 if query.quick else _ANSWER_SECONDS
        return _Channel(stored, await excerpts.latest(query.sensor, channel, wait))

    def _described(self, name: str, latest: Sequence[Excerpt]) -> dict[str, Any] | None:
        """As in the list, but with last values that agree with the plot."""
        if not (sensor := self._group.sensors().get(name)):
            return None
        severity = listing.standing_severities(self._group).get(name)
        described = listing.described(self._group, sensor, severity)
        for each in latest:
            if np.isfinite(each.values[-1]):
                described["last_values"][each.channel] = float(each.values[-1])
        return described

    def _silences(self, name: str, series: Series) -> list[Span]:
        """From the last reading on, for as long as the worker's clock says that none has come."""
        spans = []
        for report in self._group.view.reports.latest.values():
            for silence in report.silences if series.clock else ():
                if silence.sensor != name:
                    continue
                status = report.sensors[name]
                times = [
                    each.time
                    for channel, each in status.channels.items()
                    if each.time is not None and silence.channel in (None, channel)
                ]
                if times:
                    end = max(times) + time.time() - silence.since
                    spans.append(Span(max(times), end, "silent", "no readings", silence.channel))
        return spans


def _centre(raised: Sequence[Raised], query: Query) -> Change | None:
    if (at := query.at) is not None and raised:
        earlier = [each for each in raised if each.time <= at and not each.alert.returns_from]
        return earlier[-1].alert if earlier else None
    return next((alert for _, alert in reversed(raised) if alert.id == query.alert), None)


def _focus(
    excerpts: Sequence[Excerpt], centre: Change | None, latest: Sequence[Excerpt]
) -> tuple[float, float] | None:
    """The times to show at first: some readings on each side of the alert, or the latest."""
    own = [e for e in excerpts if centre and e.channel in (centre.channels or [centre.channel])]
    if not (shown := own or latest or excerpts):
        return None
    times = np.unique(np.concatenate([e.times for e in shown if e.channel == shown[0].channel]))
    if not centre:
        return float(times[-_CONTEXT_READINGS:][0]), float(times[-1])
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    began, raised = seconds(centre.time), seconds(centre.detected_time or centre.time)
    first = began - max(_CONTEXT_READINGS * step, raised - began)
    inside = times[(first <= times) & (times <= raised + FOLLOW_UP_READINGS * step)]
    return (float(inside[0]), float(inside[-1])) if len(inside) else None


def _joined(
    sensor: str, channels: Sequence[str], excerpts: Sequence[Excerpt]
) -> tuple[Series, dict[str, Band]]:
    """One row for each distinct time. Excerpts overlap, and a reading keeps any band it has."""
    parts = {name: [e for e in excerpts if e.channel == name] for name in channels}
    keys = {id(each): _with_repeats(each.times) for own in parts.values() for each in own}
    rows = np.unique(np.concatenate([*keys.values(), np.empty(0, complex)]))
    values, expected, widths = np.full((3, len(rows), len(channels)), np.nan)
    for column, own in enumerate(parts.values()):
        for each in own:
            places, has_band = np.searchsorted(rows, keys[id(each)]), np.isfinite(each.half_widths)
            values[places, column] = each.values
            expected[places[has_band], column] = each.expected[has_band]
            widths[places[has_band], column] = each.half_widths[has_band]
    lines = zip(channels, expected.T, widths.T, strict=True)
    bands = {name: Band(middle, middle - width, middle + width) for name, middle, width in lines}
    clock = all(each.clock for each in excerpts)
    return Series(sensor, tuple(channels), rows.real.copy(), values, clock), bands


def _with_repeats(times: np.ndarray) -> np.ndarray:
    """Each time, plus i for every earlier reading that has it too. Complex numbers sort by both."""
    order = np.argsort(times, kind="stable")
    repeats = np.empty(len(times))
    repeats[order] = np.arange(len(times)) - np.searchsorted(times[order], times[order])
    return times + 1j * repeats
