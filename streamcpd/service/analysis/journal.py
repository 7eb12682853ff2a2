"""The readings that each sensor has had since its snapshot, stored in place of a new snapshot.

A few readings are far smaller than a sensor's state, and the engine is deterministic, so a restore
replays them. Sensors are hashed into `BUCKETS` buckets. A checkpoint takes snapshots of one bucket,
whose segments are then deleted, and adds a segment to each other bucket.

A sensor also gets a snapshot when it is new, has raised an alert, or has had more than
`_MOST_VALUES` values a channel. So a replay is short, and repeats no alert.
"""

import zlib
from collections.abc import Collection, Iterable, Iterator
from itertools import count
from typing import NamedTuple

import msgspec
import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.change import Change
from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings, used_names
from streamcpd.service.state import Segment, pack, unpack

BUCKETS = 16  # a part of the stored format
_MOST_VALUES = 128
_COLUMN_TYPES = "<u4", "<f8", "<u4", "<u4", "<f8"


class _Columns(NamedTuple):
    """`Readings` in little space: each row has its number of cells, and not each cell its row."""

    row_sensors: Ints
    times: Floats
    widths: Ints
    cell_channels: Ints
    cell_values: Floats

    def compact(self) -> "_Columns":
        return _Columns._make(map(np.asarray, self, _COLUMN_TYPES))

    def take(self, rows: Ints, cells: Ints) -> "_Columns":
        by_row = self.row_sensors[rows], self.times[rows], self.widths[rows]
        return _Columns(*by_row, self.cell_channels[cells], self.cell_values[cells])

    def readings(self, sensors: list[str], channels: list[str]) -> Readings:
        cell_rows = np.arange(len(self.times)).repeat(self.widths)
        row_sensors, codes = self.row_sensors.astype(np.int64), self.cell_channels.astype(np.int64)
        times, values = self.times.astype(float), self.cell_values.astype(float)
        return Readings(sensors, channels, row_sensors, times, cell_rows, codes, values)


class Journal:
    """Decides for each sensor of `engine` between a snapshot and a segment."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._allowances: dict[str, int] = {}
        """For each sensor with a snapshot, how many more values segments may hold."""
        self._in_segments: set[str] = set()
        self._due: set[str] = set()
        self._clear_buffer()

    def _clear_buffer(self) -> None:
        self._buffer: list[_Columns] = []
        self._channels: dict[str, int] = {}
        self._names: list[str] = []
        self._codes: dict[str, int] = {}
        """Positions in `_names`. After a snapshot a sensor gets another, which voids its rows."""
        self._left: Floats = np.zeros(0)
        """For each of `_names`, its allowance less the values that it has had since the flush."""

    def add(self, readings: Readings) -> None:
        """Buffer readings that the engine is given."""
        codes = self._codes_of(readings.sensors)
        widths = np.bincount(readings.cell_rows, minlength=len(readings))
        sizes = np.bincount(readings.row_sensors, np.maximum(widths, 1), len(codes))
        self._left[codes] -= sizes
        if (rows := (self._left[codes] >= 0)[readings.row_sensors]).any():
            cells, known = rows[readings.cell_rows], self._channels
            channels = np.array([known.setdefault(name, len(known)) for name in readings.channels])
            columns = _Columns(
                codes[readings.row_sensors[rows]],
                readings.times[rows],
                widths[rows],
                channels[readings.cell_channels[cells]],
                readings.cell_values[cells],
            )
            self._buffer.append(columns.compact())

    def require_snapshots(self, names: Iterable[str]) -> None:
        self._due.update(names)

    def note_new_rules(self) -> None:
        """A segment names one set of rules, so readings under the old ones cannot go into it."""
        self._due.update(self._codes)

    def note_snapshot(self, name: str) -> None:
        self.forget(name)
        self._allowances[name] = _MOST_VALUES * max(len(self._engine.channels(name)), 1)

    def forget(self, name: str) -> None:
        self._allowances.pop(name, None)
        self._codes.pop(name, None)
        self._in_segments.discard(name)
        self._due.discard(name)

    def flush(
        self, expiring: Collection[int], epoch: int, offset: int
    ) -> tuple[list[str], list[Segment]]:
        """Empty the buffer into the sensors that need snapshots, and segments for the others.

        The earlier segments of the buckets `expiring` are obsolete once the snapshots are stored.
        """
        due, self._due = self._due, set()
        due.update(name for name in self._in_segments if bucket_of(name) in expiring)
        buckets, left = np.full(len(self._names), -1), self._left.tolist()
        for name, code in self._codes.items():
            if name in due or left[code] < 0 or (bucket := bucket_of(name)) in expiring:
                due.add(name)
            else:
                buckets[code], self._allowances[name] = bucket, int(left[code])
                self._in_segments.add(name)
        segments = [self._segment(*each, epoch, offset) for each in self._by_bucket(buckets)]
        self._clear_buffer()
        return list(due), segments

    def replay(self, segment: Segment, names: Collection[str]) -> list[Change]:
        """Give the engine the readings of `names`, under the rules that they first met.

        It finds no change in them, unless its detectors differ from those that first read them.
        """
        engine, raw = self._engine, map(unpack, segment.columns)
        columns = _Columns._make(map(np.frombuffer, raw, _COLUMN_TYPES))
        wanted = np.array([name in names for name in segment.sensors])
        sizes = np.bincount(columns.row_sensors, np.maximum(columns.widths, 1)).tolist()
        for name, size in zip(segment.sensors, sizes, strict=True):
            if name in names:
                self._allowances[name] -= int(size)
        self._in_segments.update(names)
        if segment.rules != engine.settings.rules:
            engine.set_rules(msgspec.structs.replace(engine.settings, rules=segment.rules))
        readings = columns.readings(segment.sensors, segment.channels)
        return engine.process(readings.take(wanted[readings.row_sensors])) if names else []

    def _by_bucket(self, buckets: Ints) -> Iterator[tuple[int, _Columns]]:
        """`buckets` has that of each of `_names`, or -1 to leave its rows out."""
        if not (used := np.unique(buckets[buckets >= 0]).tolist()):
            return
        columns = _Columns._make(map(np.concatenate, zip(*self._buffer, strict=True)))
        of_rows = buckets.astype(np.int8)[columns.row_sensors]
        of_cells = of_rows.repeat(columns.widths)
        for bucket in used:
            rows, cells = np.flatnonzero(of_rows == bucket), np.flatnonzero(of_cells == bucket)
            yield bucket, columns.take(rows, cells)

    def _segment(self, bucket: int, columns: _Columns, epoch: int, offset: int) -> Segment:
        names, row_sensors = used_names(self._names, columns.row_sensors)
        channels, codes = used_names(list(self._channels), columns.cell_channels)
        first_rows = np.fromiter(map(self._engine.rows, names), np.int64) - np.bincount(row_sensors)
        columns = columns._replace(row_sensors=row_sensors, cell_channels=codes)
        return Segment(
            bucket,
            epoch,
            offset,
            self._engine.settings.rules,
            list(names),
            first_rows.tolist(),
            list(channels),
            [pack(column.tobytes()) for column in columns.compact()],
        )

    def _codes_of(self, names: Collection[str]) -> Ints:
        try:
            return np.fromiter(map(self._codes.__getitem__, names), np.int64, len(names))
        except KeyError:
            new = [name for name in names if name not in self._codes]
            self._codes.update(zip(new, count(len(self._names))))
            self._names += new
            self._left = np.append(self._left, [self._allowances.get(name, 0) for name in new])
            return self._codes_of(names)


def bucket_of(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace")) % BUCKETS
