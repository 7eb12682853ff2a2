"""The one shape in which readings travel from files and messages to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Readings:
    """Rows of any number of sensors, in arrival order.

    Values are held as cells, because the sensors on one topic may have quite different channels.
    A missing value has no cell, and a row with no cells still counts as a row.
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
        """Build from `values` of shape (rows, channels), where NaN and infinity are gaps."""
        present = np.isfinite(values)
        rows, columns = map(np.ascontiguousarray, np.nonzero(present))
        return cls(sensors, channels, row_sensors, times, rows, columns, values[present], clock)

    def sensor_clocks(self) -> Sequence[bool]:
        """For each of `sensors`, whether its times are calendar times."""
        return [self.clock] * len(self.sensors) if self.clocks is None else self.clocks

    def take(self, kept: Bools) -> Self:
        """The rows that `kept` marks, naming only their own sensors."""
        codes, row_sensors = np.unique(self.row_sensors[kept], return_inverse=True)
        cells = kept[self.cell_rows]
        return replace(
            self,
            sensors=[self.sensors[code] for code in codes.tolist()],
            row_sensors=row_sensors,
            times=self.times[kept],
            cell_rows=(np.cumsum(kept) - 1)[self.cell_rows[cells]],
            cell_channels=self.cell_channels[cells],
            cell_values=self.cell_values[cells],
            clocks=self.clocks and [self.clocks[code] for code in codes.tolist()],
        )

    def only(self, channels: Sequence[str]) -> Self:
        """The same rows, with values of these channels alone."""
        kept = np.array([name in channels for name in self.channels], bool)[self.cell_channels]
        return replace(
            self,
            cell_rows=self.cell_rows[kept],
            cell_channels=self.cell_channels[kept],
            cell_values=self.cell_values[kept],
        )

    def __len__(self) -> int:
        return len(self.times)


def coded(names: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct names in the order of their first use, and the position of each name."""
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    return list(codes), np.fromiter(map(codes.__getitem__, names), np.int64, len(names))
