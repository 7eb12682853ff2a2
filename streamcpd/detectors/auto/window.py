"""A channel's present regime, as far back as its window goes, ready for a closer look."""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints, Record
from streamcpd.compiled import kernel
from streamcpd.detectors.auto import channel as channels
from streamcpd.detectors.auto.channel import WINDOW
from streamcpd.detectors.auto.despike import despike
from streamcpd.detectors.auto.grain import dither
from streamcpd.detectors.auto.intake import refilter
from streamcpd.detectors.line import Line


class Window(NamedTuple):
    rows: Ints
    ticks: Floats
    values: Floats
    seasonal: Floats
    residuals: Floats
    """`values` without cycles and glitches."""
    dithered: Floats
    """`residuals` with noise of variance `floor`."""
    floor: float

    def line(self, start: int, stop: int | None = None) -> Line:
        return Line.through(self.ticks[start:stop], self.residuals[start:stop])


def open_window(channel: Record) -> Window:
    rows, columns = np.empty(WINDOW, np.int64), np.empty((4, WINDOW))
    count, floor = _unroll(channel, rows, columns)
    ticks, values, seasonal, noise = columns[:, :count]
    residuals = despike(values - seasonal, floor)
    dithered = residuals + floor**0.5 * noise
    return Window(rows[:count], ticks, values, seasonal, residuals, dithered, floor)


@kernel
def _unroll(channel: Record, rows: Ints, columns: Floats) -> tuple[int, float]:
    """Copy out the usable rows, oldest first. Returns their count, and the channel's floor."""
    count = 0
    for row in range(max(channel.regime_start, channel.rows - WINDOW), channel.rows):
        value, seasonal = channel.values[row % WINDOW], channel.seasonal[row % WINDOW]
        if value == value and seasonal == seasonal:
            rows[count] = row
            columns[0, count] = channels.tick_at(channel, channel.times[row % WINDOW])
            columns[1, count], columns[2, count], columns[3, count] = value, seasonal, dither(row)
            count += 1
    return count, channels.floor(channel)


def relearn(channel: Record) -> None:
    """Rebuild the lanes and habits from the window."""
    window = open_window(channel)
    refilter(channel, window.rows, window.ticks, window.residuals)
