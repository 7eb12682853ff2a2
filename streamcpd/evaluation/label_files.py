"""Labels from a file, a frame or a list. docs/evaluate.md describes the forms."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from streamcpd.coercion import as_list, is_frame
from streamcpd.errors import InputError
from streamcpd.evaluation.labels import EVERY_SENSOR, Event, Labels, Unit
from streamcpd.frames.conversion import to_polars
from streamcpd.readings import names
from streamcpd.readings.files.cells import is_date, is_gap, numeral
from streamcpd.readings.files.delimited import Delimited
from streamcpd.readings.files.source import File
from streamcpd.readings.files.table import stacked
from streamcpd.readings.files.tally import Tally
from streamcpd.readings.files.text import Text
from streamcpd.readings.files.times import find_form
from streamcpd.readings.instants import find_zone
from streamcpd.readings.options import ReadOptions

_START = re.compile(r"(.* )?(start|started|begin|from|since|onset)( .*)?|change( time)?")
_END = re.compile(r"(.* )?(end|ended|stop|finish|until)( .*)?|to")
_ROW = re.compile(r"(.* )?(row|index)")
_NAME = re.compile(r"label|name|event|fault|cause|description|comment|note|summary")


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
    paths = [] if given is None or is_frame(given) else as_list(given)
    if paths and not isinstance(given, Mapping) and all(map(_is_path, paths)):
        for path in paths:
            try:
                _add(labels, _read_file(Path(path)), options)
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


def _read_file(path: Path) -> Any:
    data = path.read_bytes()
    try:
        if data.startswith(b"PAR1"):
            return pl.read_parquet(data)
        if data.startswith(b"PK\x03\x04"):
            from streamcpd.readings.files.workbook import Workbook

            return stacked(list(Workbook(data, ReadOptions()).frames(Tally())))
        text = Text(File(path), next(File(path).chunks(ahead=True), b""), None)
        if text.start.lstrip()[:1] in (b"{", b"["):
            return _decoded(b"".join(text.blocks(ahead=False)))
        frames = list(Delimited(text, ReadOptions()).frames(Tally()))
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
    if isinstance(given, Mapping) and any(map(_is_start, map(str, given))):
        given = [given]
    if not isinstance(given, Mapping):
        events = _events(to_polars(given).table if is_frame(given) else _table(given), options)
        for event in events:
            labels.add(event)
        labels.sensors[EVERY_SENSOR]  # Even no event is a label: all is normal.
        return
    for sensor, entry in given.items():
        labels.sensors[str(sensor)]
        if isinstance(entry, Mapping):
            _add_rows(labels, str(sensor), entry)
        else:
            for event in _events(_table(entry), options):
                labels.add(event._replace(sensor=str(sensor)))


def _add_rows(labels: Labels, sensor: str, entry: Mapping[str, Any]) -> None:
    mend = 'give rows, as in {"events": [[100, 150]]}'
    if entry.keys().isdisjoint(_RowLabels.__struct_fields__):
        raise InputError(f"the entry of {sensor!r} has neither events nor annotations; {mend}")
    try:
        rows = msgspec.convert(entry, _RowLabels)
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


def _is_start(name: str) -> bool:
    return bool(_START.fullmatch(names.words(name))) or names.is_time(name)


def _events(table: pl.DataFrame, options: ReadOptions) -> Iterator[Event]:
    table = table.filter(~pl.all_horizontal(pl.all().is_null())) if table.width else table
    if table.is_empty():
        return
    roles = _roles(table, options)
    starts, unit = _times(table[roles["start"]], options)
    ends, end_unit = _times(table[roles["end"]], options) if "end" in roles else (None, unit)
    for row, cells in enumerate(table.iter_rows(named=True)):
        start, end = starts[row], None if ends is None else ends[row]
        if start is None:
            raise InputError(f"label {row + 1} has no {roles['start']}; give one, or delete it")
        if end is not None and (end < start or end_unit != unit):
            raise InputError(
                f"label {row + 1} runs from {cells[roles['start']]} to {cells[roles['end']]}; "
                "give an end that is after the start, and in the same form"
            )
        sensor, channel, name = (_text(cells.get(roles.get(role, "\0"))) for role in _TEXT_ROLES)
        yield Event(start, None if end == start else end, unit, sensor, channel or None, name)


_TEXT_ROLES = ("sensor", "channel", "name")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).strip()


def _roles(table: pl.DataFrame, options: ReadOptions) -> dict[str, str]:
    """Which column is the `start`, the `end`, the `sensor`, the `channel` and the `name`."""
    keys = set(map(names.words, options.key))
    tests = {
        "start": (_START.fullmatch, names.is_time, _ROW.fullmatch),
        "end": (_END.fullmatch,),
        "sensor": (keys.__contains__, "stream".__eq__, names.is_sensor, "file".__eq__),
        "channel": (names.is_channel,),
        "name": (_NAME.fullmatch,),
    }
    roles: dict[str, str] = {}
    free = {name: names.words(name) for name in table.columns if names.words(name) != "id"}
    for role, ranked in tests.items():
        if found := [name for test in ranked for name in free if test(free[name])]:
            roles[role] = found[0]
            del free[found[0]]
    texts = [name for name in free if not _holds_times(table[name])]
    if "start" not in roles:
        # Without a header, the columns go by what they hold.
        times = [name for name in free if name not in texts]
        if not 1 <= len(times) <= 2:
            raise InputError(
                f"no column says when an event began; there are {', '.join(table.columns)}. "
                "Call it start, and give sensor and end too if they apply"
            )
        roles |= zip(("start", "end"), times, strict=False)
    if "sensor" not in roles and table.columns[0] in texts:
        roles["sensor"] = table.columns[0]
    return roles


def _holds_times(column: pl.Series) -> bool:
    cell = str(column.drop_nulls().first())
    return bool(is_date(cell) or numeral(cell))


def _times(column: pl.Series, options: ReadOptions) -> tuple[Sequence[float | None], Unit]:
    if column.dtype != pl.Datetime and not column.dtype.is_numeric():
        column = column.cast(pl.String)
    is_blank = [cell is None or is_gap(str(cell).strip()) for cell in column]
    is_rows = bool(_ROW.fullmatch(names.words(column.name)))
    written = ReadOptions(date_order=options.date_order, timezone=options.timezone)
    times, local, clock = np.full(len(column), np.nan), np.zeros(len(column), bool), False
    # The labels may be written as the log's times are, or in a form that needs no option.
    for each in (options, written) if options.time_format and not is_rows else (written,):
        if np.isnan(times).all() and (form := find_form(column, [column], each, ",")):
            stamps, clock = form.read(column), form.clock
            times, local = stamps.times, np.broadcast_to(stamps.local, len(column))
    if len(unread := np.flatnonzero(np.isnan(times) & ~np.array(is_blank))):
        raise InputError(
            f"the {column.name} of label {unread[0] + 1} is {column[int(unread[0])]!r}; give a "
            "time such as 2026-03-01T10:00:00Z, or a number"
        )
    zone = find_zone(options.timezone)

    def in_utc(time: float, is_local: bool) -> float | None:
        if np.isnan(time):
            return None
        if not (is_local and clock):
            return time
        return datetime.fromtimestamp(time, UTC).replace(tzinfo=zone).timestamp()

    unit: Unit = "dates" if clock else "rows" if is_rows else "numbers"
    return list(map(in_utc, times.tolist(), local.tolist())), unit
