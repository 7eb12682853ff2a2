"""Adding to an archive in two steps, with a commit between them that is not the archive's own.

`stage` writes files that no reader looks at. Once the `ArchiveCursor` that it returns is committed,
`publish` moves them into place, which can be repeated. A writer that has been fenced cannot commit,
so all it can do is to leave staged files, or to make moves that were due anyway.
"""

import logging
import time
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import NamedTuple
from uuid import uuid4

import msgspec
import numpy as np
import polars as pl

from streamcpd.arrays import Ints
from streamcpd.readings.batch import Readings
from streamcpd.service.archive.folder import MARKER, Folder, file_name
from streamcpd.service.archive.progress import Progress, read_progress
from streamcpd.service.archive.reader import Archive
from streamcpd.service.archive.table import NumberedRows, ranks, to_parquet, to_table

log = logging.getLogger(__name__)

DAY_MS = 86_400_000


class DatedRows(NamedTuple):
    rows: NumberedRows
    days: Ints
    """For each row, the day on which it reached Kafka, counted from 1970."""


class ArchiveCursor(msgspec.Struct, frozen=True):
    """Where one partition stands in the archive. It is a part of the partition's checkpoint."""

    round: int = 0
    """Grows with each checkpoint that has files, and tells staged files from leftovers."""
    serial: int = 0
    """Of the newest file."""
    day: int = 0
    lines: int = 0
    """In the newest file, which is written again with more until it is full or the day ends."""
    moves: dict[str, str] = {}
    """For each name in the archive, the staged file that is to take it."""


class Writer:
    """Writes the files of one partition, called `source`. Every method blocks."""

    def __init__(self, folder: Folder, group: str, source: str, file_lines: int) -> None:
        self._folder = folder
        self._group = group
        self._source = source
        self._file_lines = file_lines
        self._staging = f"_staging/{source}"
        self._claimed = False

    def stage(self, cursor: ArchiveCursor, dated_rows: Sequence[DatedRows]) -> ArchiveCursor:
        """Write `dated_rows` to staged files, and return what `cursor` becomes with them."""
        if not dated_rows:
            return cursor
        self._check()
        table = to_table([dated.rows for dated in dated_rows])
        days = np.concatenate([_line_days(dated) for dated in dated_rows])
        # Days only advance, so that producers whose clocks disagree cannot cause many small files.
        days = np.maximum.accumulate(np.maximum(days, cursor.day))
        for day, start, count in zip(
            *np.unique(days, return_index=True, return_counts=True), strict=True
        ):
            cursor = self._stage_day(cursor, table.slice(start, count), int(day))
        return cursor

    def publish(self, cursor: ArchiveCursor) -> ArchiveCursor:
        """Make the moves of a committed `cursor`, oldest first, and delete leftovers."""
        if not cursor.moves:
            return cursor
        self._check()
        for name, staged in cursor.moves.items():
            if not self._folder.is_missing(staged):
                self._folder.move(staged, name)
            elif self._folder.is_missing(name):
                log.error("a staged file of the archive was deleted", extra={"file": name})
        # A later owner stages for later rounds, so even a fenced writer may do this.
        for name in self._folder.names_in(self._staging):
            staged_for = name.partition("-")[0]
            if staged_for.isdecimal() and int(staged_for) <= cursor.round:
                self._folder.remove(f"{self._staging}/{name}")
        return msgspec.structs.replace(cursor, moves={})

    def progress(self, idle_seconds: float) -> Progress | None:
        self._check()  # An unreachable archive must not be taken for an empty one.
        return read_progress(self._folder, self._source, idle_seconds)

    def _check(self) -> None:
        """Raise if the whole archive is missing, as when a disk is not mounted."""
        if not self._claimed:
            self._folder.claim(self._group)
            self._claimed = True
        elif not self._folder.exists(MARKER):
            raise FileNotFoundError(f"{MARKER} is no longer in {self._folder.shown}")

    def _stage_day(self, cursor: ArchiveCursor, table: pl.DataFrame, day: int) -> ArchiveCursor:
        newest = self._newest(cursor, len(table)) if day == cursor.day else None
        if newest is None:
            serial = max(cursor.serial + 1, time.time_ns() // 1000)
        else:
            serial, table = cursor.serial, pl.concat([newest, table])
        this_round = cursor.round if cursor.moves else cursor.round + 1
        staged = f"{self._staging}/{this_round}-{uuid4().hex}.staged"
        self._folder.write(staged, to_parquet(table))
        moves = cursor.moves | {self._name(day, serial): staged}
        return ArchiveCursor(this_round, serial, day, len(table), moves)

    def _newest(self, cursor: ArchiveCursor, more: int) -> pl.DataFrame | None:
        """The newest file's lines, if it has room for `more`."""
        if not 0 < cursor.lines <= self._file_lines - more:
            return None
        name = self._name(cursor.day, cursor.serial)
        try:
            return pl.read_parquet(self._folder.read(cursor.moves.get(name, name)))
        except FileNotFoundError:
            if name in cursor.moves:
                raise
        except pl.exceptions.PolarsError:
            log.error("a file of the archive is damaged; beginning another", extra={"file": name})
        return None

    def _name(self, day: int, serial: int) -> str:
        return file_name(date(1970, 1, 1) + timedelta(days=day), serial, self._source)


def _line_days(dated: DatedRows) -> Ints:
    readings = dated.rows.readings
    widths = np.bincount(readings.cell_rows, minlength=len(readings))
    return np.repeat(dated.days, np.maximum(widths, 1))


def write_archive(location: str, batches: Iterable[Readings]) -> None:
    """Add readings to an archive that no service writes, numbering rows on from those in it."""
    folder = Folder(location)
    folder.claim("files")
    writer = Writer(folder, "files", "files", file_lines=500_000)
    rows = {sensor: extent.stop for sensor, extent in Archive(location).extents().items()}
    cursor = ArchiveCursor()
    for readings in filter(len, batches):
        firsts = np.array([rows.get(sensor, 0) for sensor in readings.sensors])
        counts = np.bincount(readings.row_sensors, minlength=len(firsts))
        rows.update(zip(readings.sensors, (firsts + counts).tolist(), strict=True))
        indices = firsts[readings.row_sensors] + ranks(readings.row_sensors)
        part = NumberedRows(readings, indices, np.full(len(readings), -1))
        today = np.full(len(readings), time.time_ns() // 1_000_000 // DAY_MS)
        cursor = writer.publish(writer.stage(cursor, [DatedRows(part, today)]))
