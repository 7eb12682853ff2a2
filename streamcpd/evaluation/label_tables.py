"""A table of labels as events: which column is which, and how its times are written."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl

from streamcpd.errors import InputError
from streamcpd.evaluation.labels import EVERY_SENSOR, Event, Unit
from streamcpd.readings import names
from streamcpd.readings.files.columns.cells import is_date, is_gap, numeral
from streamcpd.readings.files.timestamps.forms import find_form
from streamcpd.readings.instants import find_zone
from streamcpd.readings.options import ReadOptions

_START = re.compile(r"(.* )?(start|started|begin|from|since|onset)( .*)?|change( time)?")
_END = re.compile(r"(.* )?(end|ended|stop|finish|until)( .*)?|to")
_ROW = re.compile(r"(.* )?(row|index)")
_FLAG = re.compile(r"(is )?(label|event|fault|anomaly|anomalous|attack|change ?point|flag|value)")
_SET, _UNSET = ("1", "1.0", "true"), ("", "0", "0.0", "false")
_TEXT_ROLES = ("sensor", "channel", "name")
_NAME = re.compile(r"label|name|event|fault|cause|description|comment|note|summary")


def is_start(name: str) -> bool:
    return bool(_START.fullmatch(names.words(name))) or names.is_time(name)


def events_in(table: pl.DataFrame, options: ReadOptions) -> Iterator[Event]:
    is_blank = pl.all().cast(pl.String, strict=False).str.strip_chars().fill_null("") == ""
    table = table.select(c for c in table if not c.dtype.is_nested())
    table = table.filter(~pl.all_horizontal(is_blank)) if table.width else table
    if table.is_empty():
        return
    if (flag := _flag_column(table)) and (table := _flagged_runs(table, flag, options)).is_empty():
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


def _flag_column(table: pl.DataFrame) -> str | None:
    """The column that marks each reading as in an event or not, where labels have that form."""
    if any(_END.fullmatch(names.words(name)) for name in table.columns):
        return None
    for column in table:
        marks = set(_lowered(column).unique())
        is_named = _FLAG.fullmatch(names.words(column.name)) or column.dtype == pl.Boolean
        if is_named and marks <= {*_SET, *_UNSET} and not marks.isdisjoint(_UNSET[1:]):
            return column.name
    return None


def _lowered(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).fill_null("").str.strip_chars().str.to_lowercase()


def _flagged_runs(table: pl.DataFrame, flag: str, options: ReadOptions) -> pl.DataFrame:
    """An event for each run of flagged rows of a sensor."""
    named = _named_roles(table.drop(flag), options)
    rows = table.select(
        flagged=_lowered(table[flag]).is_in(_SET),
        sensor=table[named["sensor"]] if "sensor" in named else pl.lit(EVERY_SENSOR),
    )
    at = table[named["start"]] if "start" in named else pl.int_range(pl.len()).over("sensor")
    suffix = "" if "start" in named and not _ROW.fullmatch(names.words(named["start"])) else " row"
    runs = rows.with_columns(at=at, run=pl.col("flagged").rle_id().over("sensor")).filter("flagged")
    bounds = pl.first("at").alias("start" + suffix), pl.last("at").alias("end" + suffix)
    return runs.group_by("sensor", "run", maintain_order=True).agg(bounds).drop("run")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).strip()


def _named_roles(table: pl.DataFrame, options: ReadOptions) -> dict[str, str]:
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
    return roles


def _roles(table: pl.DataFrame, options: ReadOptions) -> dict[str, str]:
    """`_named_roles`, completed by what the columns hold."""
    roles = _named_roles(table, options)
    free = [name for name in table.columns if name not in roles.values() and name != "id"]
    texts = [name for name in free if not _holds_times(table[name])]
    if "start" not in roles:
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
