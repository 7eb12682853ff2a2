"""Whole series in memory, for the work that needs hindsight."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, islice
from operator import attrgetter

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.readings.batch import Readings

_MOST_MERGED = 32


@dataclass(frozen=True)
class Series:
    """Every row of one sensor. `values` is (rows, channels), with NaN for a gap."""

    sensor: str
    channels: tuple[str, ...]
    times: Floats
    values: Floats
    clock: bool = False

    def split(self, joint: bool = False) -> list["Series"]:
        """One series for each channel, or with `joint` just this one."""
        if joint:
            return [self]
        return [
            replace(self, channels=(channel,), values=self.values[:, column : column + 1])
            for column, channel in enumerate(self.channels)
        ]


def gather(batches: Iterable[Readings]) -> list[Series]:
    """Collect batches into one series a sensor.

    A row without a time takes one between its neighbours', or its row number if none has one.
    """
    pieces: dict[str, list[Series]] = defaultdict(list)
    for batch in _merged(batches):
        rows = _positions_by_code(batch.row_sensors, len(batch.sensors))
        cells = _positions_by_code(batch.row_sensors[batch.cell_rows], len(batch.sensors))
        sensors = zip(batch.sensors, batch.sensor_clocks(), rows, cells, strict=False)
        for sensor, clock, own_rows, own_cells in sensors:
            if len(own_rows):
                pieces[sensor].append(_piece(batch, sensor, bool(clock), own_rows, own_cells))
    return [_join(parts) for parts in pieces.values()]


def _merged(batches: Iterable[Readings]) -> Iterator[Readings]:
    """Join batches with the same names, since each costs a step of Python for every sensor."""
    for _, like in groupby(batches, attrgetter("sensors", "channels", "clock", "clocks")):
        while parts := list(islice(like, _MOST_MERGED)):
            starts = accumulate(map(len, parts), initial=0)
            yield replace(
                parts[0],
                row_sensors=np.concatenate([part.row_sensors for part in parts]),
                times=np.concatenate([part.times for part in parts]),
                cell_rows=np.concatenate([part.cell_rows + next(starts) for part in parts]),
                cell_channels=np.concatenate([part.cell_channels for part in parts]),
                cell_values=np.concatenate([part.cell_values for part in parts]),
            )


def _positions_by_code(codes: Ints, count: int) -> list[Ints]:
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def _piece(batch: Readings, sensor: str, clock: bool, rows: Ints, cells: Ints) -> Series:
    codes, columns = np.unique(batch.cell_channels[cells], return_inverse=True)
    values = np.full((len(rows), len(codes)), np.nan)
    values[np.searchsorted(rows, batch.cell_rows[cells]), columns] = batch.cell_values[cells]
    channels = tuple(batch.channels[code] for code in codes)
    return Series(sensor, channels, batch.times[rows], values, clock)


def _join(parts: list[Series]) -> Series:
    channels = tuple(dict.fromkeys(channel for part in parts for channel in part.channels))
    times = np.concatenate([part.times for part in parts])
    values = np.full((len(times), len(channels)), np.nan)
    start = 0
    for part in parts:
        columns = [channels.index(channel) for channel in part.channels]
        values[start : start + len(part.times), columns] = part.values
        start += len(part.times)
    rows, known = np.arange(len(times)), ~np.isnan(times)
    times = np.where(
        known, times, np.interp(rows, rows[known], times[known]) if known.any() else rows
    )
    return Series(parts[0].sensor, channels, times, values, parts[0].clock)
