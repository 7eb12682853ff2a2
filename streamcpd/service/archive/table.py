"""Readings as the archive's table, which has one line for each value, and back."""

import io
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.readings.batch import Readings, coded

ROWS_PER_PARTITIONING = 10**12
"""A sensor that moves when its topic grows to n partitions is numbered from n times this."""

_MOST_MICROSECONDS = 2.0**62
_CHUNK_VALUES = 50_000  # at a time, since converting takes three times the memory of its result


class NumberedRows(NamedTuple):
    """Rows in arrival order."""

    readings: Readings
    indices: Ints
    """For each row, its number among its sensor's rows, as alerts count."""
    offsets: Ints
    """For each row, the offset of its message."""


def ranks(codes: Ints) -> Ints:
    """For each code, how many of the same come before it."""
    counts = np.bincount(codes)
    ranked = np.zeros_like(codes)
    if counts.max(initial=0) <= 1:
        return ranked
    ranked[np.argsort(codes, kind="stable")] = np.arange(len(codes)) - np.repeat(
        np.cumsum(counts) - counts, counts
    )
    return ranked


def to_table(parts: Sequence[NumberedRows]) -> pl.DataFrame:
    """A row without values gets one line, with neither channel nor value."""
    chunks = np.cumsum([len(part.readings.cell_rows) for part in parts]) // _CHUNK_VALUES
    edges = [0, *(np.flatnonzero(np.diff(chunks)) + 1).tolist(), len(parts)]
    return pl.concat([_chunk(parts[start:stop]) for start, stop in pairwise(edges)], rechunk=False)


def _chunk(parts: Sequence[NumberedRows]) -> pl.DataFrame:
    batches = [part.readings for part in parts]
    sensors, row_sensors = _join([(batch.sensors, batch.row_sensors) for batch in batches])
    channels, cell_channels = _join([(batch.channels, batch.cell_channels) for batch in batches])
    clocks = np.concatenate([_clocks(batch) for batch in batches])
    widths = np.concatenate([np.bincount(b.cell_rows, minlength=len(b)) for b in batches])
    rows = np.repeat(np.arange(len(widths)), np.maximum(widths, 1))
    filled = widths[rows] > 0
    values, codes = np.full(len(rows), np.nan), np.full(len(rows), len(channels))
    values[filled] = np.concatenate([batch.cell_values for batch in batches])
    codes[filled] = cell_channels
    times = np.concatenate([batch.times for batch in batches])[rows]
    clock = clocks[row_sensors[rows]]
    microseconds = np.rint(times * 1e6).clip(-_MOST_MICROSECONDS, _MOST_MICROSECONDS)
    calendar = pl.Series(np.where(clock, microseconds, np.nan), nan_to_null=True)
    return pl.DataFrame(
        {
            "sensor": sensors.gather(row_sensors[rows]),
            "index": np.concatenate([part.indices for part in parts])[rows],
            "time": calendar.cast(pl.Int64).cast(pl.Datetime("us", "UTC")),
            "count": pl.select(pl.when(pl.Series(~clock)).then(pl.Series(times))).to_series(),
            "channel": channels.extend_constant(None, 1).gather(codes),
            "value": pl.Series(values, nan_to_null=True),
            "offset": np.concatenate([part.offsets for part in parts])[rows],
        }
    )


def from_table(table: pl.DataFrame) -> NumberedRows:
    starts = table.select(pl.struct("sensor", "index", "offset").rle_id()).to_series().to_numpy()
    line_rows = starts.astype(np.int64)
    rows = table[np.flatnonzero(np.diff(line_rows, prepend=-1))]
    filled = table["value"].is_not_null()
    sensors, row_sensors = coded(rows["sensor"].to_list())
    channels, cell_channels = coded(table["channel"].filter(filled).to_list())
    _, first_rows = np.unique(row_sensors, return_index=True)
    clocks = rows["count"].is_null().to_numpy()[first_rows].tolist()
    readings = Readings(
        sensors,
        channels,
        row_sensors,
        times_of(rows),
        line_rows[filled.to_numpy()],
        cell_channels,
        table["value"].filter(filled).to_numpy(writable=True),
        clock=clocks[0],
        clocks=clocks if len(set(clocks)) > 1 else None,
    )
    return NumberedRows(readings, rows["index"].to_numpy(), rows["offset"].to_numpy())


def times_of(table: pl.DataFrame) -> Floats:
    """Each line's time as `Readings` holds it."""
    seconds = table["time"].cast(pl.Int64).to_numpy() / 1e6
    return np.where(table["count"].is_null().to_numpy(), seconds, table["count"].to_numpy())


def to_parquet(table: pl.DataFrame) -> bytes:
    """The footer gives the span of the times, so that a reader can pass the file over."""
    times = times_of(table)
    span = np.fmin.reduce(times, initial=np.inf), np.fmax.reduce(times, initial=-np.inf)
    metadata = {"earliest": repr(float(span[0])), "latest": repr(float(span[1]))}
    table.write_parquet(file := io.BytesIO(), compression_level=1, metadata=metadata)
    return file.getvalue()


def _clocks(readings: Readings) -> Bools:
    clocks = readings.clock if readings.clocks is None else readings.clocks
    return np.full(len(readings.sensors), clocks, bool)


def _join(parts: list[tuple[Sequence[str], Ints]]) -> tuple[pl.Series, Ints]:
    """Put lists of names end to end, and shift the positions in them to match."""
    # One list at a time, since converting them all at once would keep other threads waiting.
    names = [pl.Series(own_names, dtype=pl.String) for own_names, _ in parts]
    starts = np.cumsum([0, *map(len, names)])
    shifted = [codes + start for (_, codes), start in zip(parts, starts, strict=False)]
    return pl.concat(names, rechunk=True), np.concatenate(shifted)
