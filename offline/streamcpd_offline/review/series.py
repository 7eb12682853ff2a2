"""One series under review, and the ways to name a row of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamcpd.arrays import Ints
from streamcpd.change import Change, Stamp, stamp
from streamcpd.detectors.interface.inputs import as_stamps
from streamcpd.readings.series import Series
from streamcpd_offline.alerts import to_changes
from streamcpd_offline.segmentation import Segmentation, Split

DETECTOR = "review"

# A sensor and its channel, which is None where the channels are reviewed jointly.
Key = tuple[str, str | None]


@dataclass(frozen=True, eq=False)
class ReviewSeries:
    """A *row* is a position in `readings`; an *index* is what alerts call that row."""

    readings: Series
    joint: bool = False
    first_index: int = 0

    def __len__(self) -> int:
        return len(self.readings.times)

    @property
    def key(self) -> Key:
        return self.readings.sensor, None if self.joint else self.readings.channels[0]

    @property
    def name(self) -> str:
        return " ".join(part for part in self.key if part)

    @cached_property
    def filled(self) -> Ints:
        """The rows that have a reading. A window counts only those."""
        return np.flatnonzero(np.isfinite(self.readings.values).any(axis=1))

    def around(self, row: int, readings: int) -> tuple[int, int]:
        """The rows that lie `readings` before and after `row`, as far as the series goes."""
        at = np.searchsorted(self.filled, row)
        first, last = self.filled.take([at - readings, at + readings], mode="clip")
        return min(int(first), row), max(int(last), row)

    def time(self, row: int) -> Stamp:
        return stamp(self.readings.times[row], self.readings.clock)

    def find(self, index: int, time: Stamp) -> int | None:
        """The row with this time. The index only tells apart rows that share one."""
        row = index - self.first_index
        if 0 < row < len(self) and self.time(row) == time:
            return row
        (seconds,), _ = as_stamps([time], 1)
        rows = np.flatnonzero(self.readings.times[1:] == seconds) + 1
        return int(rows[np.abs(rows - row).argmin()]) if len(rows) else None

    def describe(self, row: int, others: Sequence[int] | Ints, confidence: float = 1.0) -> Change:
        """A change at `row`, between the nearest of the sorted `others`."""
        first, last = self.around(row, 3)  # any nearer, and there is nothing to describe
        before, after = np.searchsorted(others, [first, last + 1])
        start = int(others[before - 1]) if before else 0
        stop = int(others[after]) if after < len(others) else len(self)
        whole = self.readings
        part = replace(whole, times=whole.times[start:stop], values=whole.values[start:stop])
        split = Segmentation(stop - start, [Split(row - start, confidence)])
        return to_changes(part, split, DETECTOR, self.joint, self.first_index + start)[0]
