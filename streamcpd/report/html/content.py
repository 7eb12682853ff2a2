"""What the page shows, as plain data. Arrays travel as bytes, which report.js unpacks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamcpd.arrays import Floats
from streamcpd.change import Change
from streamcpd.readings.series import Series
from streamcpd.report.evidence import Curve, Evidence, RunLengths

EvidenceBySubject = Mapping[tuple[str, str | None], Sequence[Evidence]]
Plain = dict[str, Any]

_MOST_DOUBLES = 50_000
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
) -> list[Plain]:
    own_changes = defaultdict(list)
    for change in sorted(changes, key=lambda change: change.index):
        figures = _in_words(details.get(change.id, {}))
        own_changes[change.stream].append(change.to_dict() | {"details": figures})
    return [
        {
            "name": each.sensor,
            "rows": len(each.times),
            "firstIndex": first_indices.get(each.sensor, 0),
            "clock": bool(each.clock),
            "times": _times(each.times),
            "channels": [
                {
                    "name": name,
                    "values": _packed(values),
                    "evidence": _charts(evidence.get((each.sensor, name), ())),
                }
                for name, values in zip(each.channels, each.values.T, strict=True)
            ],
            "evidence": _charts(evidence.get((each.sensor, None), ())),
            "changes": own_changes[each.sensor],
        }
        for each in series
    ]


def _in_words(details: Mapping[str, Any]) -> str:
    def written(value: Any) -> str:
        if isinstance(value, list | tuple):
            return " to ".join(map(written, value))
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key.replace('_', ' ')} {written(value)}" for key, value in details.items())


def _times(times: Floats) -> Plain:
    steps = np.diff(times)
    if len(steps) and (steps == steps[0]).all():
        return {"start": float(times[0]), "step": float(steps[0])}
    return _doubles(times)


def _packed(values: Floats) -> Plain:
    """A long series goes in single precision, round its median, which halves the page."""
    finite = values[np.isfinite(values)]
    if len(finite) < _MOST_DOUBLES or not 1e-30 < np.abs(finite).max() < 1e30:
        return _doubles(values)
    offset = float(np.median(finite))
    return {"offset": offset, "singles": (values - offset).astype("<f4").tobytes()}


def _doubles(values: ArrayLike) -> Plain:
    return {"doubles": np.asarray(values, "<f8").tobytes()}


def _charts(evidence: Sequence[Evidence]) -> list[Plain]:
    posteriors, curves = [], defaultdict(list)
    for each in evidence:
        if isinstance(each, RunLengths) and len(each.rows):
            posteriors.append(_posterior(each))
        elif isinstance(each, Curve) and len(each.rows):
            curves[each.name].append(each)
    return posteriors + [
        {"name": name, "curves": [_thinned(each, _CURVE_POINTS // len(group)) for each in group]}
        for name, group in curves.items()
    ]


def _thinned(curve: Curve, points: int) -> Plain:
    """Keep the highest point of each stretch, since the peaks are what is read."""
    stride = -(-len(curve.rows) // max(points, 200))
    padded = np.pad(curve.values, (0, -len(curve.rows) % stride), constant_values=np.nan)
    peaks = np.where(np.isfinite(padded), padded, -np.inf).reshape(-1, stride).argmax(axis=1)
    kept = peaks + stride * np.arange(len(peaks))
    return {"rows": _doubles(curve.rows[kept]), "values": _packed(curve.values[kept])}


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
        "rows": _doubles(rows),
        "edges": edges.tolist(),
        "shades": (255 * np.sqrt(summed.clip(0, 1))).astype(np.uint8).tobytes(),
    }
