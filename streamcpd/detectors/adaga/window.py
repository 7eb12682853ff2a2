"""Each channel's window of readings: when it is tested, and where it is cut."""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats, Record, Records
from streamcpd.detectors.adaga.backdating import turning_point
from streamcpd.detectors.bank import Alarm, Bank
from streamcpd.detectors.pipeline.table import Table
from streamcpd.errors import StateError

# The rows of a window's cells. An ordinal counts the readings of the whole series.
TIME, VALUE, ORDINAL = range(3)

HEAD = np.dtype(
    [
        ("seen", "i8"),  # rows of the series, including those where this channel is missing
        ("taken", "i8"),  # readings of this channel
        ("count", "i8"),  # of those, in the window
        # The time span and the unit of the incremental mode's frame. A span of 0 means no frame.
        ("span", "f8"),
        ("unit", "f8"),
        ("summed", "i8"),  # readings already in its Gram matrices
    ]
)


class Schedule(NamedTuple):
    subwindow: int
    max_window: int
    batch_size: int
    delta: float


@inlined
def take(head: Record, cells: Floats, time: float, value: float, schedule: Schedule) -> bool:
    """Add a reading to the window, and say whether a test is due."""
    head.seen += 1
    if np.isnan(value):
        return False
    if head.count == schedule.max_window:
        forget(head, cells, schedule.max_window // 4)
    # Halved, so that no difference of two can overflow.
    cells[TIME, head.count], cells[VALUE, head.count] = time / 2, value / 2
    cells[ORDINAL, head.count] = head.seen
    head.count += 1
    head.taken += 1
    return head.count >= 2 * schedule.subwindow and head.taken % schedule.batch_size == 0


@jit
def forget(head: Record, cells: Floats, oldest: int) -> None:
    """Drop the `oldest` readings of the window."""
    head.count -= oldest
    head.span, head.summed = 0.0, 0
    for row in range(len(cells)):
        for i in range(head.count):
            cells[row, i] = cells[row, i + oldest]


@jit
def _truncate(heads: Records, cells: Floats, first: float) -> None:
    """Start all these windows at the reading whose ordinal is `first`."""
    for channel in range(len(heads)):
        head, older = heads[channel], 0
        while older < head.count and cells[channel, ORDINAL, older] < first:
            older += 1
        forget(head, cells[channel], older)


def _standardise(series: Floats) -> Floats:
    shifted = series - series[0]
    if not shifted.any():
        return shifted
    shifted /= np.abs(shifted).max()  # so that squares cannot overflow
    # Rounded, since an optimiser would magnify the last bits, which depend on the unit.
    return ((shifted - shifted.mean()) / shifted.std()).round(6)


class WindowBank(Bank):
    """The windows of many series. Channel c of the series in slot s has row s * width + c."""

    def __init__(self, schedule: Schedule, width: int, backdate: bool) -> None:
        self.schedule, self.width, self._backdate = schedule, width, backdate
        self._heads = Table(HEAD)
        self._cells = Table([("cells", "f8", (3, schedule.max_window))])

    @property
    def heads(self) -> Records:
        return self._heads.rows

    @property
    def cells(self) -> Floats:
        return self._cells.rows["cells"]

    def reset(self, slot: int) -> None:
        for row in self._rows(slot):
            self._heads.reset(row)
            self._cells.reset(row)

    def dump(self, slot: int) -> bytes:
        heads = self.heads[self._rows(slot)]
        heads["summed"] = 0  # The sums are not stored: the readings give them again, bit for bit.
        windows = (self.cells[row, :, : self.heads[row]["count"]] for row in self._rows(slot))
        return heads.tobytes() + b"".join(window.tobytes() for window in windows)

    def load(self, slot: int, data: bytes) -> None:
        start = self.width * HEAD.itemsize
        heads = np.frombuffer(data, HEAD, self.width) if len(data) >= start else np.zeros(1, HEAD)
        counts = heads["count"]
        fitting = counts.min() >= 0 and counts.max() <= self.schedule.max_window
        if not fitting or len(data) != start + 3 * 8 * counts.sum():
            raise StateError(
                "a stored window does not fit; restore it with the settings that made it"
            )
        self.heads[self._rows(slot)] = heads
        windows = np.split(np.frombuffer(data, offset=start), 3 * counts.cumsum()[:-1])
        for row, count, window in zip(self._rows(slot), counts, windows, strict=True):
            self.cells[row, :, :count] = window.reshape(3, count)

    def alarm(self, position: int, slot: int, confidences: Floats) -> Alarm:
        """Restart all the series' windows at the subwindow of its most confident channel."""
        rows = self._rows(slot)
        row = rows[confidences.argmax()]
        head, ordinals = self.heads[row], self.cells[row, ORDINAL]
        start = int(head["count"]) - self.schedule.subwindow
        began = turning_point(*self._standardised(row), start) if self._backdate else start
        length = int(head["seen"] - ordinals[began]) + 1
        _truncate(
            self.heads[rows.start : rows.stop], self.cells[rows.start : rows.stop], ordinals[start]
        )
        return Alarm(position, length, float(confidences.max()))

    def _standardised(self, row: int) -> tuple[Floats, Floats]:
        """A window's times and values."""
        cells = self.cells[row, :, : self.heads[row]["count"]]
        return _standardise(cells[TIME]), _standardise(cells[VALUE])

    def _rows(self, slot: int) -> range:
        return range(slot * self.width, (slot + 1) * self.width)
