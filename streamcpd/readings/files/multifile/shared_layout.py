"""Small text tables with the header of an earlier one, parsed many at a time with its layout.

Working out a layout costs far more than parsing a small file. Whatever is not plainly regular
here is left to be opened by itself.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings, used_names
from streamcpd.readings.epochs import LEAST_EPOCH
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.flags import FLAGGED
from streamcpd.readings.files.columns.missing_codes import CODES_AS_GAPS
from streamcpd.readings.files.counters import GAPS, Counters
from streamcpd.readings.files.log import Log
from streamcpd.readings.files.sources.text import count_lines, normalise_lines
from streamcpd.readings.files.tables.label_codes import LabelCodes
from streamcpd.readings.files.tables.reshaping import wide_readings
from streamcpd.readings.files.tables.table_log import TableLog
from streamcpd.readings.files.text_tables.delimited import Delimited
from streamcpd.readings.files.timestamps.dates import DAY
from streamcpd.readings.files.timestamps.forms import are_compact_dates
from streamcpd.readings.history import History

SMALL_BYTES = limits.MIB
_BATCH_BYTES = 2 * limits.MIB
_MOST_LAYOUTS = 16
_DAY_OR_MONTH_FIRST = re.compile(r"\D*\d\d?[-/. ]+\d\d?[-/. ]+\d\d")
_LATEST_TIME = 1e11


@dataclass
class ParsedLog:
    """A file that has been read already."""

    rows: Readings
    counters: Counters
    description: list[str]
    left_out: dict[str, str]
    keyed: bool
    date_order: str | None
    early_time: float
    is_lone_record: bool = False

    def readings(self, name: str, counters: Counters, history: History) -> Iterator[Readings]:
        counters.update(self.counters)
        yield self.rows if self.keyed else replace(self.rows, sensors=[name])

    def describe(self) -> list[str]:
        return self.description


class SharedLayouts:
    def __init__(self) -> None:
        self._models: dict[bytes, TableLog] = {}
        """By all that stands above the rows."""
        self._parsed: dict[Path, ParsedLog | None] = {}

    def learn(self, path: Path, log: Log) -> None:
        """Take a small file as the model for others, if its layout is simple enough."""
        if not (isinstance(log, TableLog) and isinstance(table := log.table, Delimited)):
            return
        form, is_full = log.layout.form, len(self._models) >= _MOST_LAYOUTS
        needs_history = log.zone or log.is_reordered or (form and form.wraps)
        is_long = log.layout.labels.channel or log.layout.unit_columns
        if table.header and not (is_full or needs_history or is_long):
            *above, body = path.read_bytes().split(b"\n", table.lines_above)
            if len(above) == table.lines_above and body.isascii() and b"\0" not in body:
                self._models[b"\n".join([*above, b""])] = log

    def open(self, path: Path, following: Iterable[Path]) -> ParsedLog | None:
        """The file, if it is like a model. Some of the `following` are parsed with it."""
        if path not in self._parsed and self._models:
            self._parse(path, following)
        return self._parsed.pop(path, None)

    def _parse(self, first: Path, following: Iterable[Path]) -> None:
        data = first.read_bytes()
        above = next((each for each in self._models if data.startswith(each)), None)
        if above is None:
            return
        contents, size = {first: data}, len(data)
        for path in following:
            if size > _BATCH_BYTES:
                break
            with suppress(OSError):  # It is reported when the file's turn comes.
                if path not in self._parsed:
                    size += len(data := path.read_bytes())
                    contents |= {path: data} if data.startswith(above) else {}
        bodies = {path: _whole_lines(data[len(above) :]) for path, data in contents.items()}
        self._parsed |= dict.fromkeys(bodies)
        with suppress(InputError):
            self._parsed |= _read(self._models[above], {p: b for p, b in bodies.items() if b})


def _whole_lines(body: bytes) -> bytes:
    """The body, or nothing if it needs decoding, has a single row or may be cut short."""
    body = normalise_lines(body)
    return body if body.endswith(b"\n") and body.isascii() and b"\n" in body[:-1][:10_000] else b""


def _read(model: TableLog, bodies: dict[Path, bytes]) -> dict[Path, ParsedLog]:
    assert isinstance(model.table, Delimited)
    log, counters = model.clone(), Counters()
    sensors = LabelCodes(log.layout.labels.keys, "")
    bounds = np.cumsum([0, *map(count_lines, bodies.values())])
    raw = model.table.rows_in(b"".join(bodies.values()), counters)
    frame = log.typed(raw, sensors, LabelCodes([], ""), counters)
    is_regular = counters.kinds <= {GAPS, CODES_AS_GAPS, FLAGGED} and not sensors.unnamed
    if frame is None or len(frame) != bounds[-1] or not is_regular or sensors.near_duplicates():
        return {}
    form = log.layout.form
    readings = wide_readings(frame, sensors, bool(form and form.clock))
    orderly = _are_orderly(readings, bounds) if form else np.ones(len(bodies), bool)
    orderly &= _are_dated_alike(log, raw[bounds[:-1]], readings.times, bounds) if form else True
    if not orderly.all():
        return _read(model, dict(compress(bodies.items(), orderly))) if orderly.any() else {}
    cells = readings.cell_rows.searchsorted(bounds)
    shared = log.describe(), log.left_out, log.keyed, log.date_order
    parts = map(partial(_part, readings), pairwise(bounds.tolist()), pairwise(cells.tolist()))
    # The counts of the whole batch go with its first file, since like files share one note.
    return {
        path: ParsedLog(
            rows,
            Counters() if at else counters,
            *shared,
            sorted(rows.times[:9].tolist())[min(len(rows), 9) // 2],
        )
        for at, (path, rows) in enumerate(zip(bodies, parts, strict=True))
    }


def _are_orderly(readings: Readings, bounds: Ints) -> Bools:
    """For each file, whether its sensors' times advance, and are of the model's unit."""
    files = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    series, times = files * len(readings.sensors) + readings.row_sensors, readings.times
    if len(readings.sensors) > 1:
        order = np.argsort(series, kind="stable")
        series, times = series[order], times[order]
    odd = times > _LATEST_TIME if readings.clock else times >= LEAST_EPOCH
    odd |= readings.clock & (times < LEAST_EPOCH)
    odd[1:] |= (series[1:] == series[:-1]) & ~(times[1:] > times[:-1])
    return np.bincount(files[odd], minlength=len(bounds) - 1) == 0


def _are_dated_alike(model: TableLog, firsts: pl.DataFrame, times: Floats, bounds: Ints) -> Bools:
    """For each file, whether its times would be given the model's form if it were opened alone."""
    written = model.layout.time_columns.written
    usual = _sort_of_stamp(str(written(model.layout.sample[:1]).item()))
    alike = np.array([_sort_of_stamp(str(cell)) == usual for cell in written(firsts)])
    if model.date_order:
        # Read in the wrong order, days that all are 12 or less lie a month apart.
        days = times.astype("M8[s]").astype("M8[D]")
        day_of_month = (days - days.astype("M8[M]")).astype(np.int64) + 1
        is_proven = np.logical_or.reduceat(day_of_month > 12, bounds[:-1])
        leaps = np.append(np.diff(times) > 27 * DAY, False)
        leaps[bounds[1:] - 1] = False
        alike &= is_proven | ~np.logical_or.reduceat(leaps, bounds[:-1])
    return alike


def _sort_of_stamp(cell: str) -> tuple[bool, bool]:
    cell = cell.strip()
    return bool(_DAY_OR_MONTH_FIRST.match(cell)), are_compact_dates([cell], "")


def _part(readings: Readings, rows: tuple[int, int], cells: tuple[int, int]) -> Readings:
    own_rows, own_cells = slice(*rows), slice(*cells)
    sensors, codes = readings.sensors, readings.row_sensors[own_rows]
    if len(sensors) > 1:
        sensors, codes = used_names(sensors, codes)
    return Readings(
        sensors,
        readings.channels,
        codes,
        readings.times[own_rows],
        readings.cell_rows[own_cells] - rows[0],
        readings.cell_channels[own_cells],
        readings.cell_values[own_cells],
        readings.clock,
    )
