"""Reading an archive, also while a service adds to it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np
import polars as pl

from streamcpd._common.text import matches
from streamcpd.arrays import Ints
from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.series import Series, gather
from streamcpd.service.archive.folder import MARKER, File, Folder
from streamcpd.service.archive.table import (
    ROWS_PER_PARTITIONING,
    NumberedRows,
    from_table,
    times_of,
)

_FOOTER_BYTES = 1 << 16


class Extent(NamedTuple):
    """A sensor's rows from `start` up to `stop`, since its index last began again."""

    start: int
    stop: int
    first_time: float
    last_time: float


def is_archive(location: str) -> bool:
    return Folder(location).exists(MARKER)


def read_archive(
    location: str,
    sensors: Sequence[str] = (),
    since: float | None = None,
    until: float | None = None,
) -> Iterator[Readings]:
    """`Archive.read`, without the rows' indices."""
    return (part.readings for part in Archive(location).read(sensors, since, until))


class Archive:
    def __init__(self, location: str) -> None:
        self._folder = Folder(location)
        self._summaries: dict[File, pl.DataFrame] = {}
        self._runs: pl.DataFrame | None = None

    def read(
        self, sensors: Sequence[str] = (), since: float | None = None, until: float | None = None
    ) -> Iterator[NumberedRows]:
        """Yield the rows with `since` <= time < `until`, each sensor's in the order of arrival.

        `sensors` are names or shell-style patterns; none means all.
        """
        for file in self.files():
            if (table := self.lines(file, sensors, since, until)) is not None:
                yield from_table(table)

    def files(self) -> list[File]:
        """Oldest first."""
        return self._folder.files() if self._folder.marker() else []

    def lines(
        self, file: File, sensors: Sequence[str], since: float | None, until: float | None
    ) -> pl.DataFrame | None:
        """The lines that `read` takes from one file, or None if it takes none."""
        bounded = since is not None or until is not None
        low, high = -inf if since is None else since, inf if until is None else until
        if bounded and not self._may_hold(file, low, high):
            return None
        if (table := self._table(file)) is None:
            return None
        if sensors:
            wanted = [name for name in table["sensor"].unique() if _matches_any(name, sensors)]
            table = table.filter(pl.col("sensor").is_in(wanted))
        if bounded:
            times = times_of(table)
            table = table.filter((low <= times) & (times < high))
        return table if len(table) else None

    def extents(self) -> dict[str, Extent]:
        """What the archive holds of each sensor. Only files that are new or longer are read."""
        if (runs := self._latest_runs()) is None:
            return {}
        merged = runs.group_by("sensor").agg(
            pl.first("start"), pl.last("stop"), pl.first("first_time"), pl.last("last_time")
        )
        return {sensor: Extent(*extent) for sensor, *extent in merged.iter_rows()}

    def series(self, sensor: str, start: int = 0, stop: int | None = None) -> tuple[Series, Ints]:
        """The rows of `sensor`'s extent with `start` <= index < `stop`, and their indices."""
        stop = np.iinfo(np.int64).max if stop is None else stop
        parts = []
        if (runs := self._latest_runs()) is not None:
            own = runs.filter(pl.col("stop") > start, pl.col("start") < stop, sensor=sensor)
            names = set(own["file"])
            for file in (file for file in self._summaries if file.name in names):
                if (table := self._table(file)) is not None:
                    table = _since_restart(_marked(table.filter(sensor=sensor)))
                    table = table.filter(pl.col("index").is_between(start, stop, closed="left"))
                    parts += [from_table(table)] if len(table) else []
        if not parts:
            return Series(sensor, (), np.empty(0), np.empty((0, 0))), np.empty(0, np.int64)
        (series,) = gather(part.readings for part in parts)
        return series, np.concatenate([part.indices for part in parts])

    def _table(self, file: File) -> pl.DataFrame | None:
        try:
            return pl.read_parquet(self._folder.read(file.name))
        except FileNotFoundError:
            return None  # Retention took it after it was listed.
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f"{self._folder.shown}/{file.name} is damaged ({error}); restore or delete it"
            ) from None

    def _may_hold(self, file: File, low: float, high: float) -> bool:
        with suppress(OSError, KeyError, pl.exceptions.PolarsError):
            footer = self._folder.read(file.name, start=max(file.size - _FOOTER_BYTES, 0))
            span = pl.read_parquet_metadata(footer)
            return float(span["latest"]) >= low and float(span["earliest"]) < high
        return True

    def _latest_runs(self) -> pl.DataFrame | None:
        """One line for each sensor and file that is a part of the sensor's extent."""
        files = self.files()
        if files != list(self._summaries):
            summaries = {f: self._summaries.get(f) for f in files}
            for file in [file for file, summary in summaries.items() if summary is None]:
                table = self._table(file)
                summaries[file] = None if table is None else _summary(table, file)
            self._summaries = {f: each for f, each in summaries.items() if each is not None}
            self._runs = _join_runs(list(self._summaries.values())) if self._summaries else None
        return self._runs


def _matches_any(name: str, patterns: Sequence[str]) -> bool:
    return any(matches(name, pattern) for pattern in patterns)


def _marked(table: pl.DataFrame) -> pl.DataFrame:
    """Mark the lines at which a sensor's index begins again."""
    table = _since_move(table, "index")
    step, moved = pl.col("index").diff(), pl.col("offset").diff() != 0
    restart = ((step < 0) | ((step == 0) & moved)).fill_null(False).over("sensor")
    return table.with_columns(restart=restart)


def _since_move(table: pl.DataFrame, index: str) -> pl.DataFrame:
    """Keep each sensor's lines from the partition that it last moved to."""
    partitioning = pl.col(index) // ROWS_PER_PARTITIONING
    return table.filter(partitioning == partitioning.max().over("sensor"))


def _since_restart(table: pl.DataFrame) -> pl.DataFrame:
    restarts = pl.col("restart").cum_sum()
    return table.filter((restarts == restarts.max()).over("sensor"))


def _summary(table: pl.DataFrame, file: File) -> pl.DataFrame:
    table = _since_restart(_marked(table.with_columns(time=times_of(table))))
    summary = table.group_by("sensor").agg(
        start=pl.first("index"),
        stop=pl.last("index") + 1,
        first_time=pl.first("time"),
        last_time=pl.last("time"),
        restart=pl.first("restart"),
    )
    return summary.with_columns(file=pl.lit(file.name))


def _join_runs(summaries: list[pl.DataFrame]) -> pl.DataFrame:
    overlaps = (pl.col("start") < pl.col("stop").shift()).fill_null(False).over("sensor")
    runs = _since_move(pl.concat(summaries), "start")
    return _since_restart(runs.with_columns(restart=pl.col("restart") | overlaps))
