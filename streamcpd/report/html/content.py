"""What the report's page shows, as plain data."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from streamcpd._common.phrases import counted
from streamcpd.arrays import Floats
from streamcpd.change import Change, seconds
from streamcpd.readings.series import Series
from streamcpd.report.evidence import Curve, Evidence, RunLengths, Score
from streamcpd.web.content import Band, Span, concerns, outage_ends, overview_row, sensor_content
from streamcpd.web.packing import Plain, singles, spaced

EvidenceBySubject = Mapping[tuple[str, str | None], Sequence[Evidence]]
BandsBySensor = Mapping[str, Mapping[str, Band]]

# Every reading is kept. Evidence is thinned to these sizes.
_CURVE_POINTS = 40_000
_POSTERIOR_COLUMNS = 10_000
_POSTERIOR_BANDS = 72


def sensors(
    series: Sequence[Series],
    changes: Iterable[Change],
    evidence: EvidenceBySubject,
    details: Mapping[str, Mapping[str, Any]],
    first_indices: Mapping[str, int],
    bands: BandsBySensor | None = None,
    labels: Mapping[str, Sequence[Span]] | None = None,
) -> list[Plain]:
    """Each sensor's charts, with its evidence and its rows of the overview."""
    own_changes = defaultdict(list)
    for change in changes:
        own_changes[change.stream].append(change)
    contents = []
    for each in series:
        name, own = each.sensor, own_changes[each.sensor]
        spans, first = (labels or {}).get(name, ()), first_indices.get(name, 0)
        content = sensor_content(each, own, (bands or {}).get(name), (), spans, first)
        for change in content["changes"]:
            change["details"] = _in_words(details.get(change["id"], {}))
        for channel in content["channels"]:
            channel["evidence"] = _charts(evidence.get((name, channel["name"]), ()))
        content["evidence"] = _charts(evidence.get((name, None), ()))
        content["overview"] = _overview(each, own, spans, by_channel=len(series) == 1)
        contents.append(content)
    return contents


def _overview(
    series: Series, changes: Sequence[Change], labels: Sequence[Span], by_channel: bool
) -> list[Plain]:
    if not by_channel:
        return [_overview_row(series.sensor, series.times, changes, labels)]
    return [
        _overview_row(
            name,
            series.times[np.isfinite(values)],
            [change for change in changes if concerns(change, name)],
            [label for label in labels if label.channel in (None, name)],
        )
        for name, values in zip(series.channels, series.values.T, strict=True)
    ]


def _overview_row(
    name: str, times: Floats, changes: Sequence[Change], labels: Sequence[Span]
) -> Plain:
    """An alert lasts until its all-clear, if it has one."""
    ends = {change.returns_from: change.time for change in changes}
    alerts = [
        Span(
            seconds(change.time),
            seconds(ends.get(change.id, change.time)),
            "muted" if change.muted else change.severity,
            change.summary,
        )
        for change in changes
        if not change.returns_from
    ]
    note = counted(len(alerts), "alert(s)") if alerts else ""
    return overview_row(name, [*_running(times), *alerts, *labels], note)


def _running(times: Floats) -> Iterator[Span]:
    """The stretches in which readings came."""
    times = np.unique(times)
    for stretch in np.split(times, outage_ends(times)):
        if len(stretch):
            yield Span(stretch[0], stretch[-1], "normal")


def _in_words(details: Mapping[str, Any]) -> str:
    def written(value: Any) -> str:
        if isinstance(value, list | tuple):
            return " to ".join(map(written, value))
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key.replace('_', ' ')} {written(value)}" for key, value in details.items())


def _charts(evidence: Sequence[Evidence]) -> list[Plain]:
    posteriors, curves = [], defaultdict(list)
    for each in evidence:
        if isinstance(each, RunLengths) and len(each.rows):
            posteriors.append(_posterior(each))
        elif isinstance(each, Curve) and len(each.rows):
            curves[each.name].append(each)
    return posteriors + [
        {
            "name": name,
            "threshold": 1 if isinstance(group[0], Score) else None,
            "curves": [_thinned(each, _CURVE_POINTS // len(group)) for each in group],
        }
        for name, group in curves.items()
    ]


def _thinned(curve: Curve, points: int) -> Plain:
    """Keep the highest point of each stretch, since the peaks are what is read."""
    stride = -(-len(curve.rows) // max(points, 200))
    padded = np.pad(curve.values, (0, -len(curve.rows) % stride), constant_values=np.nan)
    peaks = np.where(np.isfinite(padded), padded, -np.inf).reshape(-1, stride).argmax(axis=1)
    kept = peaks + stride * np.arange(len(peaks))
    return {"rows": spaced(curve.rows[kept]), "values": singles(curve.values[kept])}


def _posterior(posterior: RunLengths) -> Plain:
    """The mass in bands of run length that widen as they rise, as one byte of darkness each."""
    stride = -(-len(posterior.rows) // _POSTERIOR_COLUMNS)
    rows, lengths, mass = (np.asarray(part)[::stride] for part in posterior[1:])
    mass = np.nan_to_num(mass)
    lengths = np.where(mass > 0, lengths, 0)
    longest = max(lengths[mass > 1e-3].max(initial=0), 2)
    edges = np.unique(np.geomspace(1, longest + 1, _POSTERIOR_BANDS).astype(int)) - 1
    cells = np.searchsorted(edges[1:], lengths, "right") + len(edges) * np.c_[: len(rows)]
    summed = np.bincount(cells.ravel(), mass.ravel(), len(rows) * len(edges))
    return {
        "name": posterior.name,
        "rows": spaced(rows),
        "edges": edges.tolist(),
        "shades": (255 * np.sqrt(summed.clip(0, 1))).astype(np.uint8).tobytes(),
    }
