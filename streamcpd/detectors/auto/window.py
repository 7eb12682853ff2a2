"""A channel's present regime, as far back as its window goes, ready for a closer look."""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints, Record
from streamcpd.detectors.auto import channel as channels
from streamcpd.detectors.auto.channel import WINDOW
from streamcpd.detectors.auto.despike import despike
from streamcpd.detectors.auto.grain import dithers


class Window(NamedTuple):
    rows: Ints
    ticks: Floats
    values: Floats
    seasonal: Floats
    residuals: Floats
    """`values` without cycles and glitches."""
    floor: float

    def dithered(self) -> Floats:
        noise = dithers(self.rows[0], self.rows[-1] - self.rows[0] + 1)[self.rows - self.rows[0]]
        return self.residuals + self.floor**0.5 * noise


def open_window(channel: Record) -> Window:
    rows = np.arange(max(channel.regime_start, channel.rows - WINDOW), channel.rows)
    residuals = channel.values[rows % WINDOW] - channel.seasonal[rows % WINDOW]
    usable = np.isfinite(residuals)
    rows, floor = rows[usable], channels.floor(channel)
    ticks = np.minimum((channel.times[rows % WINDOW] - channel.origin) / (channel.step or 1), 1e15)
    values, seasonal = channel.values[rows % WINDOW], channel.seasonal[rows % WINDOW]
    return Window(rows, ticks, values, seasonal, despike(residuals[usable], floor), floor)


def relearn(channel: Record) -> None:
    """Rebuild the lanes and habits from the window."""
    window = open_window(channel)
    channels.refilter(channel, window.rows.astype(float), window.ticks, window.residuals)
