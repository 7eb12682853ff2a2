"""One sensor's readings as Python users pass them: arrays, a series, a frame or a dict."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from streamcpd._common.coercion import as_stamp, as_stamps, as_values, is_frame
from streamcpd.arrays import Floats
from streamcpd.errors import InputError, unknown
from streamcpd.readings.names import is_time

__all__ = ["Origin", "Samples", "as_samples", "as_stamp", "as_stamps", "as_values"]

# Fewer steps back than this may be late readings, which the timestamp rule deals with.
_LEAST_STEPS_BACK = 10


class Origin(NamedTuple):
    """How readings were given, so that results can come back alike."""

    library: str = "polars"
    zone: str | None = "UTC"
    """Of the times. None if they were datetimes without one."""


class Samples(NamedTuple):
    values: Floats
    """(readings, channels), with NaN for a gap."""
    stamps: Floats
    """NaN where a reading has no time."""
    clock: bool
    """Whether `stamps` are seconds since 1970."""
    channels: tuple[str, ...] = ()
    """Empty if the columns have no names."""
    sensor: str = ""
    origin: Origin = Origin()

    @property
    def names(self) -> tuple[str, ...]:
        return self.channels or default_channels(self.values.shape[1])

    @property
    def newest_first(self) -> bool:
        steps = np.diff(self.stamps[np.isfinite(self.stamps)])
        return int(np.sum(steps < 0)) >= max(4 * int(np.sum(steps > 0)), _LEAST_STEPS_BACK)

    def reversed(self) -> "Samples":
        return self._replace(values=self.values[::-1].copy(), stamps=self.stamps[::-1].copy())

    def oldest_first(self) -> "Samples":
        if not self.newest_first:
            return self
        warnings.warn(
            "the times run from newest to oldest, so the readings are taken in reverse, and a "
            "change's index counts from the oldest",
            stacklevel=3,
        )
        return self.reversed()

    def aligned(self, channels: Sequence[str]) -> "Samples":
        """With the columns in the order of `channels`. Names that are new go by position."""
        if not self.channels or not set(self.channels) <= set(channels):
            return self
        values = np.full((len(self.values), len(channels)), np.nan)
        values[:, list(map(channels.index, self.channels))] = self.values
        return self._replace(values=values, channels=tuple(channels))


def default_channels(width: int) -> tuple[str, ...]:
    return ("value",) if width == 1 else tuple(f"value{column}" for column in range(width))


def as_samples(values: Any, times: Any = None) -> Samples:
    """With a frame, `times` may name a column. By default they are its index or time column."""
    if isinstance(values, Samples):
        return values
    if is_frame(values):
        return _from_frame(values, times)
    if isinstance(values, list) and values and isinstance(values[0], dict):
        import polars as pl

        return _from_frame(pl.DataFrame(values, strict=False, infer_schema_length=None), times)
    table = as_values(values)
    return Samples(table, *as_stamps(times, len(table)))


def split_reading(reading: Mapping[Any, Any]) -> tuple[dict[str, Any], Any]:
    """Split a dict into its measurements and its time, or None if it has none."""
    measured, time = {}, None
    for key, cell in reading.items():
        if isinstance(cell, date | np.datetime64) or _names_time(str(key)):
            time = cell if time is None or _names_time(str(key)) else time
        else:
            measured[str(key)] = cell
    return measured, time


def _names_time(name: str) -> bool:
    """`Ts` is as often the temperature of a surface."""
    return is_time(name) and name not in ("Ts", "TS")


def _from_frame(data: Any, times: Any) -> Samples:
    import polars as pl

    from streamcpd.frames.conversion import to_polars

    frame = to_polars(data)
    table = frame.table
    dated = [name for name, kind in table.schema.items() if kind in (pl.Datetime, pl.Date)]
    clocks = [*frame.time_index, *sorted(dated, key=lambda name: not _names_time(name))]
    clocks += filter(_names_time, table.columns if table.width > 1 else [])
    if isinstance(times, str):
        if times not in table.columns:
            raise unknown("column", times, table.columns)
        clocks, times = [times, *clocks], None
    if times is None and clocks:
        times = table[clocks[0]]

    measured = {}
    labels: list[str] = []
    for column in table.drop(*{*clocks, *frame.levels}):
        try:
            measured[column.name] = column.cast(pl.Float64).to_numpy()
        except pl.exceptions.PolarsError:
            if column.n_unique() > 1:
                raise InputError(
                    f"the column {column.name!r} holds no numbers; drop it, or if it names "
                    f"sensors, use streamcpd.detect(frame, key={column.name!r})"
                ) from None
            labels += map(str, column.head(1))  # the key of a group, which names the sensor
    if not measured:
        raise InputError("the frame has no column of numbers; give at least one")
    values = as_values(np.column_stack(list(measured.values())))
    is_named = list(measured) != [str(column) for column in range(len(measured))]
    zone = getattr(getattr(times, "dtype", None), "time_zone", "UTC")
    channels = tuple(measured) if is_named else ()
    origin = Origin(frame.library.value, zone)
    return Samples(
        values, *as_stamps(times, len(values)), channels, frame.group or "/".join(labels), origin
    )
