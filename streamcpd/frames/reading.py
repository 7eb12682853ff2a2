"""A frame as readings, by the guesses that the command line makes of a file."""

import logging
import re
import warnings
from collections.abc import Iterator
from typing import Any

import msgspec
import polars as pl

from streamcpd._common.coercion import as_list
from streamcpd.errors import InputError
from streamcpd.frames.conversion import Frame
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.checks import Checks
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.parsers.parquet import plain_columns
from streamcpd.readings.files.selection import Selection
from streamcpd.readings.files.tables.table import Table
from streamcpd.readings.files.tables.table_log import TableLog
from streamcpd.readings.history import History
from streamcpd.readings.instants import find_zone
from streamcpd.readings.options import ReadOptions

DEFAULT_SENSOR = "sensor"

# The layout is guessed from the first batch, at a cost that grows with its length.
_FIRST_BATCH_ROWS = 20_000
_BATCH_CELLS = 1_000_000

_log = logging.getLogger("streamcpd")


class FrameReader:
    """`options` are those of a file. A pandas index supplies the time and the keys."""

    def __init__(self, frame: Frame, options: ReadOptions) -> None:
        if frame.table.is_empty():
            raise InputError("the frame is empty; give one with readings")
        self._frame, self._options = frame, _with_index(frame, options)
        self._log = TableLog(_FrameTable(frame.table), self._options)
        self.first_indices: dict[str, int] = {}
        """For each sensor, how many of its rows `since` has passed over."""

    @property
    def zone(self) -> str | None:
        """The zone in which results should give their times. None if the frame's have none."""
        if zone := self._options.timezone:
            return "UTC" if zone.startswith(("+", "-")) else str(find_zone(zone))
        dated = {n: t for n, t in self._frame.table.schema.items() if t in (pl.Datetime, pl.Date)}
        kinds = [dated[name] for name in self._options.time or dated if name in dated]
        return getattr(kinds[0], "time_zone", None) if kinds else "UTC"

    def __iter__(self) -> Iterator[Readings]:
        counters, options = Counters(), self._options
        batches = _checked(
            self._log.readings(
                options.name or self._frame.group or DEFAULT_SENSOR, counters, History()
            )
        )
        yield from map(self._without_index, Selection(options).apply(batches, self.first_indices))
        _log.info("frame: %s", "; ".join(filter(None, [*self._log.describe(), str(counters)])))

    def _without_index(self, readings: Readings) -> Readings:
        levels = set(self._frame.levels) - set(self._options.value)
        if levels.isdisjoint(readings.channels):
            return readings
        return readings.only([name for name in readings.channels if name not in levels])


class _FrameTable(Table):
    def __init__(self, table: pl.DataFrame) -> None:
        schema = {name: kind for name, kind in table.schema.items() if kind != pl.Object}
        self.nested = any(kind == pl.Struct for kind in schema.values())
        self._table = table
        self._columns = plain_columns(schema)

    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        rows = max(_BATCH_CELLS // max(len(self._columns), 1), 1)
        first = min(_FIRST_BATCH_ROWS, rows)
        yield self._table[:first].select(self._columns)
        for batch in self._table[first:].iter_slices(rows):
            yield batch.select(self._columns)


def _checked(batches: Iterator[Readings]) -> Iterator[Readings]:
    """What the command line would note as a likely wrong guess becomes a warning."""
    checks = Checks(lambda text: warnings.warn(_as_keywords(text), stacklevel=1), is_live=False)
    for readings in batches:
        checks.observe(readings)
        yield readings
    checks.finish()


def _as_keywords(text: str) -> str:
    return re.sub(r"--([a-z][a-z-]+)", lambda flag: flag[1].replace("-", "_") + "=", text)


def _with_index(frame: Frame, options: ReadOptions) -> ReadOptions:
    given = {*options.time, *options.key, *options.value, options.channel}
    times = [name for name in frame.time_index if name not in given][:1]
    if not times:
        return options
    keys = [name for name in frame.levels if name not in given and name not in frame.time_index]
    return msgspec.structs.replace(
        options, time=options.time or tuple(times), key=options.key or tuple(keys)
    )


def take_read_options(keywords: dict[str, Any]) -> ReadOptions:
    """Remove from `keywords` those that say how to read. One name may stand for a list of one."""
    chosen: dict[str, Any] = {}
    for field in msgspec.structs.fields(ReadOptions):
        if (
            field.name in ("naming", "messages")
            or (given := keywords.pop(field.name, None)) is None
        ):
            continue
        if field.default == ():
            chosen[field.name] = tuple(map(str, as_list(given)))
        else:
            chosen[field.name] = given if field.name == "header" else str(given)
    return ReadOptions(**chosen)
