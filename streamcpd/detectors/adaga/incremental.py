"""ADAGA at a constant cost for each reading.

For each candidate kernel, a window keeps the Gram matrix of the columns (value, time if the kernel
has a linear term, features, 1). A reading is a rank-1 update. The column of ones gives the means,
so the matrix can be standardised afterwards.

Times and values are scaled to a frame: a fixed time span, 13% longer than the window, and a fixed
unit of value. When a reading falls outside the frame, the sums are recomputed in a larger one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamcpd._jit.binding import bound
from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.simd import LANES, broadcast, load, store
from streamcpd.arrays import Floats, Ints, Record, Records
from streamcpd.detectors.adaga.approximation import Approximation
from streamcpd.detectors.adaga.candidates import Candidates, feature_table, look_up
from streamcpd.detectors.adaga.search import Choice, add_outer, choose, packed
from streamcpd.detectors.adaga.window import TIME, VALUE, Schedule, WindowBank, take
from streamcpd.detectors.adaga.window_test import MOST_WINDOW_VARIANCE, Prior, rejection_confidence
from streamcpd.detectors.bank import Alarm
from streamcpd.detectors.pipeline.table import Table

# Neither is a round number, so that evenly spaced data never lie exactly on a frame's boundary.
GROWTH = 1.1309017
_MAX_FRAMED_VALUE = 1000 * math.pi
_TINY = 1e-306


class Layout(NamedTuple):
    """The columns of the Gram matrix."""

    trend: float
    first: int
    """The index of the first tabulated feature."""
    size: int
    """The number of columns before the column of ones."""


class IncrementalBank(WindowBank):
    def __init__(
        self,
        schedule: Schedule,
        width: int,
        backdate: bool,
        candidates: Candidates,
        approximation: Approximation,
    ) -> None:
        super().__init__(schedule, width, backdate)
        self.table = feature_table(candidates.kernels, approximation)
        first = 2 if candidates.trend else 1
        size = first + self.table.shape[2] // 4
        self.layout = Layout(candidates.trend, first, size)
        entries = (size + 1) * (size + 2) // 2
        self._sums = Table([("sums", "f8", (len(self.table), entries, LANES))])
        self._confidences = np.zeros(width)

    @property
    def sums(self) -> Floats:
        return self._sums.rows["sums"]

    def reset(self, slot: int) -> None:
        super().reset(slot)
        self._sums.reset((slot + 1) * self.width - 1)

    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        return self._alarm_at(_scan(*self._arguments(slots, times, values, start)), slots)

    def bind(self, slots: Ints, times: Floats, values: Floats) -> Callable[[], Alarm | None]:
        step = bound(_scan, *self._arguments(slots, times, values, 0))
        return lambda: self._alarm_at(step(), slots)

    def _arguments(self, *batch: Any) -> tuple[Any, ...]:
        states = self.heads, self.cells, self.sums
        return *states, self.table, self.layout, self.schedule, *batch, self._confidences

    def _alarm_at(self, position: int, slots: Ints) -> Alarm | None:
        if position < 0:
            return None
        return self.alarm(position, int(slots[position]), self._confidences)


@jit
def _scan(
    heads: Records,
    cells: Floats,
    sums: Floats,
    table: Floats,
    layout: Layout,
    schedule: Schedule,
    slots: Ints,
    times: Floats,
    values: Floats,
    start: int,
    confidences: Floats,
) -> int:
    """Return the first reading at which a test rejects, or -1. Fills in `confidences`."""
    width = values.shape[1]
    for i in range(start, len(slots)):
        rejected = False
        for channel in range(width):
            row = slots[i] * width + channel
            confidences[channel] = 0.0
            if take(heads[row], cells[row], times[i], values[i, channel], schedule):
                window, subwindow, recent = fit(
                    heads[row], cells[row], sums[row], table, layout, schedule.subwindow
                )
                confidences[channel] = rejection_confidence(
                    window, subwindow, recent, schedule.delta
                )
                rejected |= confidences[channel] > 0
        if rejected:
            return i
    return -1


@jit
def fit(
    head: Record, cells: Floats, sums: Floats, table: Floats, layout: Layout, length: int
) -> tuple[Prior, Prior, Floats]:
    """Fit the window and its last `length` readings. Also return those, standardised."""
    columns = np.empty((layout.size + 1, LANES))
    _update_sums(head, cells, sums, table, layout, columns)
    grams = np.empty(sums.shape)
    means, scales = _standardise(sums, layout, head.count, grams)
    old = choose(grams, layout.size, head.count, layout.first, MOST_WINDOW_VARIANCE)

    start, recent = head.count - length, np.empty((4, length))
    values, trends, in_window, in_subwindow = recent[0], recent[1], recent[2], recent[3]
    span = max(cells[TIME, head.count - 1] - cells[TIME, start], _TINY)
    grams.fill(0.0)
    for i in range(length):
        in_window[i], value = _framed(head, cells, start + i)
        in_subwindow[i] = (cells[TIME, start + i] - cells[TIME, start]) / span
        values[i], trends[i] = (value - means[0]) * scales[0], (in_window[i] - means[1]) * scales[1]
        _add_reading(
            grams, table, layout, layout.size, values[i], trends[i], in_subwindow[i], columns
        )
    new = choose(grams, layout.size, length, layout.first, np.inf)
    return (
        _prior(old, table, layout, trends, in_window, columns),
        _prior(new, table, layout, trends, in_subwindow, columns),
        values,
    )


@jit
def _update_sums(
    head: Record, cells: Floats, sums: Floats, table: Floats, layout: Layout, columns: Floats
) -> None:
    """Add the new readings to the sums. If they fall outside the frame, start a larger one."""
    duration = cells[TIME, head.count - 1] - cells[TIME, 0]
    is_out_of_range = _max_deviation(cells, head.summed, head.count) > _MAX_FRAMED_VALUE * head.unit
    if head.span == 0 or duration > head.span or is_out_of_range:
        head.span, head.summed = max(GROWTH * duration, _TINY), 0
        head.unit = _max_deviation(cells, 0, head.count)
    if head.summed == 0:
        sums.fill(0.0)
    for i in range(head.summed, head.count):
        time, value = _framed(head, cells, i)
        _add_reading(sums, table, layout, layout.size + 1, value, time, time, columns)
    head.summed = head.count


@inlined
def _max_deviation(cells: Floats, start: int, end: int) -> float:
    """The largest distance of these values from the window's first value."""
    distance = _TINY
    for i in range(start, end):
        distance = max(distance, abs(cells[VALUE, i] - cells[VALUE, 0]))
    return distance


@inlined
def _framed(head: Record, cells: Floats, i: int) -> tuple[float, float]:
    time, value = cells[TIME, i] - cells[TIME, 0], cells[VALUE, i] - cells[VALUE, 0]
    return time / head.span, value / head.unit


@inlined
def _add_reading(
    grams: Floats,
    table: Floats,
    layout: Layout,
    size: int,
    value: float,
    trend: float,
    time: float,
    columns: Floats,
) -> None:
    store(columns, 0, broadcast(value))
    store(columns, 1, broadcast(trend))  # The features overwrite it where it has no column.
    store(columns, layout.size, broadcast(1))
    for block in range(len(grams)):
        look_up(table, block, time, columns, layout.first)
        add_outer(grams, block, columns, size)


@jit
def _standardise(sums: Floats, layout: Layout, count: int, grams: Floats) -> tuple[Floats, Floats]:
    """Write the Gram matrices of (column - mean) * scale, and return the means and scales."""
    ones = layout.size
    means, scales = np.zeros(ones), np.ones(ones)
    for i in range(layout.first):
        means[i] = sums[0, packed(ones, i), 0] / count
        variance = sums[0, packed(i, i), 0] / count - means[i] ** 2
        scales[i] = (layout.trend if i else 1.0) / math.sqrt(variance) if variance > 0 else 0.0
    for block in range(len(sums)):
        raw, gram = sums[block], grams[block]
        for i in range(ones):
            total = load(raw, packed(ones, i)) - count * means[i]
            for j in range(i + 1):
                shift = means[j] * total + means[i] * load(raw, packed(ones, j))
                store(
                    gram, packed(i, j), (load(raw, packed(i, j)) - shift) * (scales[i] * scales[j])
                )
    return means, scales


@jit
def _prior(
    choice: Choice, table: Floats, layout: Layout, trends: Floats, times: Floats, columns: Floats
) -> Prior:
    features, amplitude = np.empty((len(times), layout.size - 1)), math.sqrt(choice.variance)
    for i in range(len(times)):
        store(columns, 1, broadcast(trends[i]))
        look_up(table, choice.candidate // LANES, times[i], columns, layout.first)
        for column in range(1, layout.size):
            features[i, column - 1] = amplitude * columns[column, choice.candidate % LANES]
    return Prior(features, choice.noise)
