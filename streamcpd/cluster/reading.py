"""A shard's readings, each row with its place in a local run. This runs on a worker."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from streamcpd.arrays import Ints
from streamcpd.cluster.shards import Part, Shard
from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.files import read
from streamcpd.readings.files.log import Log, NoNumbersError
from streamcpd.readings.files.selection import Selection
from streamcpd.readings.files.sources.paths import Input
from streamcpd.readings.observer import Observer
from streamcpd.readings.options import ReadOptions
from streamcpd.service.archive.folder import File, Folder
from streamcpd.service.archive.reader import Archive, is_archive
from streamcpd.service.archive.table import from_table

SortKey = tuple[int, int]
"""A file's rank, and a position in that file."""


class Batch(NamedTuple):
    readings: Readings
    rank: int
    positions: Ints
    """Of each row in its file."""

    def place(self, row: int) -> SortKey:
        return self.rank, int(self.positions[row])


@dataclass
class Totals:
    """What was read."""

    rows: int = 0
    sensors: set[str] = field(default_factory=set)
    channels: set[str] = field(default_factory=set)
    notes: dict[str, int] = field(default_factory=dict)
    """Each with its file's place in the reading order."""

    def add(self, other: "Totals") -> None:
        self.rows += other.rows
        self.sensors |= other.sensors
        self.channels |= other.channels
        self.notes |= other.notes


class ShardReader(Observer):
    def __init__(self, shard: Shard, options: ReadOptions) -> None:
        super().__init__()
        self.totals = Totals()
        self._parts, self._sensors, self._options = sorted(shard.parts), set(shard.sensors), options
        self._ranks = {part.file: part.rank for part in self._parts}
        self._rank = self._position = 0

    def __iter__(self) -> Iterator[Batch]:
        for batches in (self._from_archives(), self._from_logs()):
            for batch in batches:
                self.totals.rows += len(batch.readings)
                self.totals.sensors.update(batch.readings.sensors)
                self.totals.channels.update(batch.readings.channels)
                yield batch

    def note(self, text: str) -> None:
        self.totals.notes[text] = self._rank

    def wants(self, file: Input, log: Log) -> bool:
        self._rank, self._position = self._ranks[file], 0
        return True

    def _from_archives(self) -> Iterator[Batch]:
        for part, lines in archive_lines(self._parts, self._options):
            own = lines["sensor"].is_in(list(self._sensors))
            if not own.any():
                continue
            readings, indices, _ = from_table(lines.filter(own))
            for code, row in zip(*np.unique(readings.row_sensors, return_index=True), strict=True):
                self.first_indices.setdefault(readings.sensors[code], int(indices[row]))
            # A row has a line for each of its values, or one if it has none.
            widths = np.bincount(readings.cell_rows, minlength=len(readings)).clip(1)
            positions = np.flatnonzero(own.to_numpy())[np.cumsum(widths) - 1]
            readings = _in_order_of(lines["channel"], readings)
            wanted = self._options.value
            yield Batch(readings.only(wanted) if wanted else readings, part.rank, positions)

    def _from_logs(self) -> Iterator[Batch]:
        logs = [cast(Input, part.file) for part in self._parts if part.archive is None]
        # Whether any row lies between --since and --until is a question for the whole job.
        self.first_indices.setdefault("", 0)
        try:
            for readings in read(logs, self._options, self) if logs else ():
                own = np.array([name in self._sensors for name in readings.sensors])
                rows = own[readings.row_sensors]
                positions = self._position + np.flatnonzero(rows)
                self._position += len(readings)
                if len(positions):
                    kept = readings if rows.all() else readings.take(rows)
                    yield Batch(kept, self._rank, positions)
        except InputError as error:
            if not isinstance(error.__cause__ or error, NoNumbersError):
                raise
            self.note(f"left out {error}")  # as it would be among the job's other logs


def archive_lines(
    parts: Iterable[Part], options: ReadOptions
) -> Iterator[tuple[Part, pl.DataFrame]]:
    """The lines that `options` choose of each part that belongs to an archive."""
    selection, archives = Selection(options), {}
    since, until = (bound[0] if bound else None for bound in (selection.since, selection.until))
    for part in parts:
        if part.archive is None:
            continue
        if part.archive not in archives:
            archives[part.archive] = _open(part.archive)
        lines = archives[part.archive].lines(cast(File, part.file), options.sensor, since, until)
        if lines is not None:
            yield part, lines


def _open(location: str) -> Archive:
    """A missing file would pass for one that retention took, so check that the archive is there."""
    if not is_archive(location):
        shown = Folder(location).shown
        raise InputError(f"a worker finds no archive at {shown}; every worker must see it there")
    return Archive(location)


def _in_order_of(column: pl.Series, readings: Readings) -> Readings:
    """Order the channels as the whole file does, so that the sharding does not affect results."""
    if len(readings.channels) < 2:
        return readings
    codes = {
        name: code for code, name in enumerate(column.drop_nulls().unique(maintain_order=True))
    }
    recoded = np.array([codes[name] for name in readings.channels])[readings.cell_channels]
    return replace(readings, channels=list(codes), cell_channels=recoded)
