"""Labels from a file, a frame or a list. docs/evaluate.md describes the forms."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from streamcpd._common.coercion import as_list, is_frame
from streamcpd.errors import InputError
from streamcpd.evaluation.label_tables import events_in, is_start
from streamcpd.evaluation.labels import EVERY_SENSOR, Event, Labels
from streamcpd.frames.conversion import to_polars
from streamcpd.readings.files.columns.cells import is_date
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.sources.source import File
from streamcpd.readings.files.sources.text import Text
from streamcpd.readings.files.tables.table import stacked
from streamcpd.readings.files.text_tables.delimited import Delimited
from streamcpd.readings.options import ReadOptions


class _RowLabels(msgspec.Struct):
    """One sensor's entry in a JSON file."""

    events: list[tuple[int, int]] = []
    normal: list[tuple[int, int]] | None = None
    annotations: list[list[int]] | None = None
    margin: int | None = None
    unlabelled: bool = False
    run_to_failure: Any = None


def read_labels(given: Any, options: ReadOptions) -> Labels:
    """`given` is a path or several, a frame, a list of times or pairs, or a dict of such lists.

    `options` say how the log's times are written, which holds for the labels too.
    """
    labels = Labels()
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "biuf":
        given = pl.Series(given)
    paths = [] if given is None or is_frame(given) else as_list(given)
    if paths and not isinstance(given, Mapping) and all(map(_is_path, paths)):
        for path in paths:
            try:
                _add(labels, _read_file(Path(path), options.encoding), options)
            except InputError as error:
                raise InputError(f"in the labels {path}: {error}") from error
            except OSError as error:
                raise InputError(f"cannot read the labels {path}: {error.strerror}") from error
    elif given is not None:
        _add(labels, given, options)
    return labels


def _is_path(item: Any) -> bool:
    return isinstance(item, Path) or (
        isinstance(item, str) and (Path(item).exists() or not is_date(item))
    )


def _read_file(path: Path, encoding: str | None) -> Any:
    data = path.read_bytes()
    try:
        if data.startswith(b"PAR1"):
            return pl.read_parquet(data)
        if data.startswith(b"PK\x03\x04"):
            from streamcpd.readings.files.parsers.workbook import Workbook

            return stacked(list(Workbook(data, ReadOptions()).frames(Counters())))
        text = Text(File(path), next(File(path).chunks(ahead=True), b""), encoding)
        if text.start.lstrip()[:1] in (b"{", b"["):
            return _decoded(b"".join(text.blocks(ahead=False)))
        frames = list(Delimited(text, ReadOptions()).frames(Counters()))
    except pl.exceptions.PolarsError as error:
        raise InputError(f"it cannot be read as a table: {error}") from error
    return stacked(frames) if frames else []


def _decoded(text: bytes) -> Any:
    """A JSON document, or JSON Lines as a list."""
    try:
        return json.loads(text)
    except ValueError as error:
        with suppress(ValueError):
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        raise InputError(f"it is not valid JSON: {error}") from error


def _add(labels: Labels, given: Any, options: ReadOptions) -> None:
    if isinstance(given, Mapping) and any(map(is_start, map(str, given))):
        given = [given]
    if not isinstance(given, Mapping):
        events = events_in(to_polars(given).table if is_frame(given) else _table(given), options)
        for event in events:
            labels.add(event)
        labels.sensors[EVERY_SENSOR]  # Even no event is a label: all is normal.
        return
    for sensor, entry in given.items():
        labels.sensors[str(sensor)]
        if isinstance(entry, Mapping):
            _add_rows(labels, str(sensor), entry)
        else:
            for event in events_in(_table(entry), options):
                labels.add(event._replace(sensor=str(sensor)))


def _add_rows(labels: Labels, sensor: str, entry: Mapping[str, Any]) -> None:
    mend = 'give rows, as in {"events": [[100, 150]]}'
    if entry.keys().isdisjoint(_RowLabels.__struct_fields__):
        raise InputError(f"the entry of {sensor!r} has neither events nor annotations; {mend}")
    try:
        rows = msgspec.convert(entry, _RowLabels, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"in the entry of {sensor!r}: {error}; {mend}") from error
    own = labels.sensors[sensor]
    own.normal = None if rows.unlabelled and rows.run_to_failure is None else rows.normal
    own.annotations, own.margin = rows.annotations, rows.margin
    for start, stop in rows.events:
        if stop <= start:
            raise InputError(f"the event [{start}, {stop}] of {sensor!r} is empty; {mend}")
        labels.add(Event(start, stop - 1, sensor=sensor))
    for row in sorted({row for marked in rows.annotations or () for row in marked}):
        labels.add(Event(row, sensor=sensor))


def _table(items: Any) -> pl.DataFrame:
    """A list of times, of (start, end) pairs or of dicts, as a table of text."""

    def record(item: Any) -> Mapping[str, Any]:
        return item if isinstance(item, Mapping) else dict(zip(("start", "end"), as_list(item)))  # noqa: B905

    records = [record(item) for item in as_list(items)]
    columns = dict.fromkeys(key for each in records for key in each)
    cells = {
        str(key): [None if each.get(key) is None else str(each[key]) for each in records]
        for key in columns
    }
    return pl.DataFrame(cells, dict.fromkeys(cells, pl.String))
