"""What a review hands over: its changes as alerts or as CSV, and its feedback."""

import csv
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from streamcpd.change import Change
from streamcpd.report.files import inert
from streamcpd_offline.review.review import Review, Status
from streamcpd_offline.review.series import DETECTOR

_COLUMNS = ("stream", "channel", "index", "time", "status", "kind", "confidence", "summary", "id")
_FIGURES = [(side, figure) for side in ("before", "after") for figure in ("mean", "std", "slope")]


def changes(review: Review) -> Iterator[tuple[Change, Status]]:
    """The segmentation. Only a confirmed change has confidence 1."""
    for number, marks in enumerate(review.marks()):
        rows = sorted(marks)
        for row, certainty in zip(rows, review.certainty(number, rows), strict=True):
            if (status := marks[row]) != "rejected":
                confidence = 1.0 if status == "confirmed" else min(certainty, 0.99)
                change = review.series[number].describe(row, rows, confidence)
                yield msgspec.structs.replace(change, muted=status == "muted"), status


def as_alerts(review: Review) -> bytes:
    return b"".join(change.to_json() + b"\n" for change, _ in changes(review))


def as_csv(review: Review) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*_COLUMNS, *map("_".join, _FIGURES)])
    for change, status in changes(review):
        fields: dict[str, Any] = {**change.to_dict(), "status": status}
        figures = [fields[side][figure] for side, figure in _FIGURES]
        cells = [*(fields[column] for column in _COLUMNS), *figures]
        writer.writerow([inert(cell) if isinstance(cell, str) else cell for cell in cells])
    return text.getvalue().encode()


def as_feedback(review: Review) -> bytes:
    return review.feedback().to_json()


EXPORTS: dict[str, Callable[[Review], bytes]] = {
    "alerts.jsonl": as_alerts,
    "changes.csv": as_csv,
    "feedback.json": as_feedback,
}
_SIGNATURES = {
    "alerts.jsonl": f'"detector":"{DETECTOR}"'.encode(),
    "changes.csv": ",".join(_COLUMNS).encode(),
    "feedback.json": b'"streamcpd-feedback"',
}


def holds_other_data(path: Path, export: str) -> bool:
    """Whether writing `export` to `path` would destroy a log, as `--export *.csv` would."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4096)
    return bool(start) and _SIGNATURES[export] not in start
