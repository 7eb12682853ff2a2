"""The one shape in which readings travel from files and messages to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self, TypeVar

import numpy as np

from streamcpd._common.coercion import as_stamps, as_values
from streamcpd.arrays import Bools, Floats, Ints

Name = TypeVar("Name")


@dataclass(frozen=True)
class Readings:
    """Rows of any number of sensors, in arrival order.

    Values are held as cells, because the sensors on one topic may have quite different channels.
    A missing value has no cell, and a row with no cells still counts as a row.

    Examples
    --------
    >>> values = [[21.5, 1450], [19.0, None]]
    >>> readings = Readings.from_table(["a", "b"], [0, 1], [0, 0], ["temp", "rpm"], values)
    >>> len(readings), readings.cell_rows.tolist(), readings.cell_values.tolist()
    (2, [0, 0, 1], [21.5, 1450.0, 19.0])
    """

    sensors: Sequence[str]
    """Distinct names."""
    channels: Sequence[str]
    """Distinct names."""
    row_sensors: Ints
    """For each row, a position in `sensors`."""
    times: Floats
    """For each row: whole microseconds since 1970 divided by 1e6, a plain count, or NaN."""
    cell_rows: Ints
    """For each cell, its row. Never decreasing."""
    cell_channels: Ints
    """For each cell, a position in `channels`."""
    cell_values: Floats
    """For each cell, a finite number."""
    clock: bool = False
    """Whether `times` are calendar times rather than plain counts."""
    clocks: Sequence[bool] | None = None
    """Where sensors differ in that: for each of `sensors`, which kind its first row has."""

    @classmethod
    def from_table(
        cls,
        sensors: Sequence[str],
        row_sensors: Ints,
        times: Floats,
        channels: Sequence[str],
        values: Floats,
        clock: bool = False,
    ) -> Self:
        """Build readings from a table with a column for each channel.

        Parameters
        ----------
        sensors
            Distinct names.
        row_sensors
            For each row, a position in `sensors`.
        times
            For each row, a number or a datetime.
        channels
            The names of the columns.
        values
            Of shape (rows, channels), in any form that a detector takes. NaN and infinity are gaps.
        clock
            Whether numbers in `times` are seconds since 1970.

        Returns
        -------
        Readings
        """
        if not _are_floats(values) or values.ndim != 2:
            values = as_values(values)
        if not _are_floats(times):
            times, are_dates = as_stamps(times, len(values))
            clock = clock or are_dates
        row_sensors = np.asarray(row_sensors, np.int64)
        rows = np.repeat(np.arange(len(values)), len(channels))
        columns = np.arange(len(rows)) - rows * len(channels)
        cells = rows, columns, values.flatten()
        if not (present := np.isfinite(cells[2])).all():
            cells = rows[present], columns[present], cells[2][present]
        return cls(sensors, channels, row_sensors, times, *cells, clock)

    def sensor_clocks(self) -> Sequence[bool]:
        """For each of `sensors`, whether its times are calendar times."""
        return [self.clock] * len(self.sensors) if self.clocks is None else self.clocks

    def take(self, kept: Bools) -> Self:
        """The rows that `kept` marks, naming only their own sensors."""
        rows, cells = np.flatnonzero(kept), np.flatnonzero(kept[self.cell_rows])
        codes = self.row_sensors[rows]
        sensors, row_sensors = used_names(self.sensors, codes)
        return replace(
            self,
            sensors=sensors,
            row_sensors=row_sensors,
            times=self.times[rows],
            cell_rows=np.cumsum(kept)[self.cell_rows[cells]] - 1,
            cell_channels=self.cell_channels[cells],
            cell_values=self.cell_values[cells],
            clocks=self.clocks and used_names(self.clocks, codes)[0],
        )

    def only(self, channels: Sequence[str]) -> Self:
        """The same rows, with the values of `channels` only."""
        kept = np.array([name in channels for name in self.channels], bool)[self.cell_channels]
        return replace(
            self,
            cell_rows=self.cell_rows[kept],
            cell_channels=self.cell_channels[kept],
            cell_values=self.cell_values[kept],
        )

    def __len__(self) -> int:
        return len(self.times)


def _are_floats(array: object) -> bool:
    return type(array) is np.ndarray and array.dtype == np.float64


def used_names(names: Sequence[Name], codes: Ints) -> tuple[Sequence[Name], Ints]:
    """Only the names that `codes` point to, and the codes among those."""
    used = np.zeros(len(names), bool)
    used[codes] = True
    if used.all():
        return names, codes.copy()
    return list(compress(names, used.tolist())), (np.cumsum(used) - 1)[codes]


def coded(names: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct names in the order of their first use, and the position of each name."""
    if names and names[0] is names[-1] and names.count(names[0]) == len(names):
        return [names[0]], np.zeros(len(names), np.int64)
    distinct = list(dict.fromkeys(names))
    if len(distinct) == len(names):
        return distinct, np.arange(len(names))
    codes = dict(zip(distinct, range(len(distinct)), strict=True))
    return distinct, np.fromiter(map(codes.__getitem__, names), np.int64, len(names))
