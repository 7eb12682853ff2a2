"""Rows into the order, and the zone, in which they happened.

The frames here have a `time`, a `local` flag, the numbers of a `sensor` and a `channel`,
and values.
"""

import tempfile
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import Literal

import numpy as np
import polars as pl

from streamcpd.arrays import Floats, Ints
from streamcpd.readings.files.columns.groups import steps_within
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.tables.table import stacked
from streamcpd.readings.files.timestamps.dates import DAY
from streamcpd.readings.files.timestamps.zones import in_utc

Frames = Iterable[pl.DataFrame]
Order = Literal["as written", "newest first", "shuffled"]

_HOUR = 3600
_SLICE_ROWS = 50_000


def find_row_order(groups: Ints, times: Floats) -> Order:
    steps = steps_within(groups, times)
    forward, back = np.sum(steps > 0), np.sum(steps < 0)
    if back > 4 * forward:
        return "newest first"
    return "shuffled" if back > max(10, forward / 2) else "as written"


def reversed_rows(frames: Frames) -> Iterator[pl.DataFrame]:
    """Go through a scratch file, so that memory stays flat."""
    with tempfile.TemporaryFile() as scratch:
        extents = []
        for frame in frames:
            data = frame.write_ipc(None).getvalue()
            extents.append((scratch.tell(), len(data)))
            scratch.write(data)
        for start, size in reversed(extents):
            scratch.seek(start)
            yield pl.read_ipc(scratch.read(size)).reverse()


def sorted_rows(frames: Frames) -> Iterator[pl.DataFrame]:
    if held := list(frames):
        times = pl.col("time").fill_nan(None).forward_fill()
        yield from stacked(held).sort(times, maintain_order=True).iter_slices(_SLICE_ROWS)


def past_midnight(frames: Frames) -> Iterator[pl.DataFrame]:
    """Count times of day on from the first midnight."""
    latest: dict[tuple, tuple[float, int]] = {}
    for frame in frames:
        times = frame["time"].to_numpy().copy()
        for series, rows in _series_rows(frame, np.isfinite(times)):
            previous, days = latest.get(series, (times[rows[0]], 0))
            turned = days + np.cumsum(np.diff(times[rows], prepend=previous) < -DAY / 2)
            latest[series] = times[rows[-1]], turned[-1]
            times[rows] += turned * DAY
        yield frame.with_columns(time=times)


def _series_rows(frame: pl.DataFrame, chosen: np.ndarray) -> Iterator[tuple[tuple, Ints]]:
    labels = ["sensor", "channel"]
    rows = frame.select(labels).with_row_index("row").filter(chosen).group_by(labels).agg("row")
    for *series, own in rows.iter_rows():
        yield tuple(series), np.array(own)


class Localiser:
    """Turns local times into UTC. The hour that occurs twice is told by the clock's step back."""

    def __init__(self, zone: tzinfo, usual_step: float, counters: Counters) -> None:
        self._zone, self._counters = zone, counters
        self._hourly = usual_step >= _HOUR
        self._latest: dict[tuple, tuple[float, bool]] = {}

    def __call__(self, frame: pl.DataFrame) -> pl.DataFrame:
        times, local = frame["time"].to_numpy(), frame["local"].to_numpy()
        utc, later = in_utc(times, self._zone, "earliest"), in_utc(times, self._zone, "latest")
        if (skipped := local & np.isnan(utc) & np.isfinite(times)).any():
            self._counters.add(f"time(s) that {self._zone} skips in spring", int(skipped.sum()))
            utc[skipped] = in_utc(times[skipped] - DAY, self._zone, "earliest") + DAY
        for series, rows in _series_rows(frame, local & (utc < later)):
            for row in rows:
                if self._is_second_pass(series, times[row]):
                    utc[row] = later[row]
        return frame.with_columns(time=np.where(local, utc, times))

    def _is_second_pass(self, series: tuple, time: float) -> bool:
        previous, second = self._latest.get(series, (-np.inf, False))
        if abs(time - previous) > DAY:
            second = False
        else:  # A reading that is merely a little late does not turn the clock back.
            second |= time < previous - _HOUR / 6 or (self._hourly and time == previous)
        self._latest[series] = time, second
        return second
