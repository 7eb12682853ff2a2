"""What `SensorCharts` and `Overview` draw, as plain data for msgspec to encode."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.change import Change, Severity, seconds
from streamcpd.readings.series import Series
from streamcpd.web.packing import Plain, packed, singles, spaced

State = Literal["normal", "muted", "silent", "label"] | Severity

_OUTAGE_STEPS = 15  # as in line.js
_BLOCKS = 3000
_DETAIL = 300  # rows on each side of an alert


class Band(NamedTuple):
    """What the detector expected of each reading of a channel; NaN where it had no forecast."""

    expected: Floats
    low: Floats
    high: Floats


class Span(NamedTuple):
    """A stretch of time, or a moment if it ends as it starts."""

    start: float
    end: float
    state: State
    text: str = ""
    channel: str | None = None


def sensor_content(
    series: Series,
    changes: Iterable[Change],
    bands: Mapping[str, Band] | None = None,
    verdicts: Iterable[object] = (),
    spans: Iterable[Span] = (),
    first_index: int | None = None,
) -> Plain:
    """One sensor's readings, with `bands` by channel, and `verdicts` as on their topic.

    `first_index` is the index of the first row. Without it, readings and alerts are placed by
    their times alone.
    """
    changes = sorted(changes, key=lambda change: change.index)
    order = np.argsort(series.times, kind="stable") if first_index is None else slice(None)
    series = replace(series, times=series.times[order], values=series.values[order])
    bands = {name: Band(*(part[order] for part in band)) for name, band in (bands or {}).items()}
    channels = []
    for name, values in zip(series.channels, series.values.T, strict=True):
        band = bands.get(name)
        own = [change for change in changes if concerns(change, name)]
        thinned = band and _thinned(band, _block_starts(series, own, first_index))
        channels.append({"name": name, "values": packed(values), "band": thinned})
    return {
        "name": series.sensor,
        "rows": len(series.times),
        "firstIndex": first_index,
        "clock": bool(series.clock),
        "times": spaced(series.times),
        "channels": channels,
        "changes": [change.to_dict() for change in changes],
        "verdicts": list(verdicts),
        "spans": [_plain(span)._asdict() for span in spans],
    }


def overview_row(name: str, spans: Iterable[Span], note: str = "") -> Plain:
    return {"name": name, "note": note, "spans": [_plain(span)[:4] for span in spans]}


def concerns(change: Change, channel: str) -> bool:
    return channel in (change.channels or [change.channel or channel])


def outage_ends(times: Floats) -> Ints:
    """The rows that follow a gap which is long enough to show in a picture of all `times`."""
    steps = np.diff(times)
    if not (steps > 0).any():
        return np.zeros(0, np.int64)
    longest = max(_OUTAGE_STEPS * np.median(steps[steps > 0]), np.ptp(times) / _BLOCKS)
    return np.flatnonzero(steps > longest) + 1


def _block_starts(series: Series, changes: Sequence[Change], first_index: int | None) -> Ints:
    """Divide the rows into a few thousand blocks, and into single rows near `changes`."""
    count = len(series.times)
    is_start = np.arange(count) % max(count // _BLOCKS, 1) == 0
    for change in changes:
        if first_index is None:
            row = int(np.searchsorted(series.times, seconds(change.time)))
        else:
            row = change.index - first_index
        raised = row + (change.detected_index or change.index) - change.index
        for centre in (row, raised):
            is_start[max(centre - _DETAIL, 0) : max(centre + _DETAIL, 0)] = True
    is_start[-1:] = True
    return np.flatnonzero(is_start)


def _thinned(band: Band, starts: Ints) -> Plain | None:
    """A block has the envelope of its rows' bands, and no expected value."""
    if not np.isfinite(band.low).any():
        return None
    is_single = np.diff(starts, append=len(band.low)) == 1
    return {
        "rows": spaced(starts),
        "expected": singles(np.where(is_single, band.expected[starts], np.nan)),
        "low": singles(np.fmin.reduceat(band.low, starts)),
        "high": singles(np.fmax.reduceat(band.high, starts)),
    }


def _plain(span: Span) -> Span:
    """msgspec does not encode numpy's numbers."""
    return span._replace(start=float(span.start), end=float(span.end))
