"""The one shape in which readings travel from files and messages to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamcpd.arrays import Floats, Ints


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

    def __len__(self) -> int:
        return len(self.times)
