"""The readings that one test looks at."""

from typing import NamedTuple, Self

import numpy as np

from streamcpd.arrays import Floats, Ints

# The least noise variance, in units of a segment's variance.
_NOISE_FLOOR = 1e-6
# With this many non-zero steps, repeated values are due to rounding, not to noiseless regimes.
_MOVES_OF_A_ROUNDED_CHANNEL = 12
FEWEST_READINGS = 4
_TICKS_A_STEP = 16


class Channel(NamedTuple):
    """One column without its gaps."""

    rows: Ints
    times: Floats
    values: Floats
    step: float
    """The usual time between readings."""
    least_noise: float

    def between(self, start: int, stop: int) -> Self:
        own = slice(*np.searchsorted(self.rows, [start, stop]))
        return self._replace(rows=self.rows[own], times=self.times[own], values=self.values[own])

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0]) + self.step


class Segment(NamedTuple):
    """Times are centred, and every channel is standardised. Constant channels are left out."""

    times: Floats
    channels: list[Channel]

    @classmethod
    def of(cls, times: Floats, values: Floats) -> Self:
        times = times - times[len(times) // 2]
        channels = (_channel(times, column) for column in values.T)
        return cls(times, [channel for channel in channels if channel])

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times)))


def _channel(times: Floats, column: Floats) -> Channel | None:
    rows = np.flatnonzero(np.isfinite(column))
    if len(rows) < FEWEST_READINGS or column[rows].min() == column[rows].max():
        return None
    values = column[rows] / np.abs(column[rows]).max()  # so that squares cannot overflow
    values = (values - values.mean()) / values.std()
    rounded = np.count_nonzero(np.diff(values)) >= _MOVES_OF_A_ROUNDED_CHANNEL
    quantum = np.diff(np.unique(values)).min() if rounded else 0.0
    step = float(np.median(np.diff(times[rows])))
    return Channel(rows, times[rows], values, step, max(quantum**2 / 12, _NOISE_FLOOR))


def is_even(times: Floats, tolerance: float = 1e-8) -> bool:
    steps = np.diff(times)
    return len(steps) > 0 and bool(np.ptp(steps) <= tolerance * abs(steps[0]))


def regularise_times(times: Floats) -> Floats:
    """Spread repeated stamps up to the next one, and make a nearly even clock exactly even."""
    rows = np.arange(len(times), dtype=np.float64)
    stamps, firsts = np.unique(times - times[0], return_index=True)
    if len(stamps) < 2:
        return rows
    mean_step = stamps[-1] / firsts[-1]
    beyond = stamps[-1] + mean_step * (len(times) - firsts[-1])
    distinct = np.interp(rows, np.append(firsts, len(times)), np.append(stamps, beyond))
    return rows * mean_step if is_even(distinct, tolerance=1e-3) else distinct


def round_to_grid(times: Floats) -> Floats:
    """Round to 1/16 of a step, so that the kernel has O(n) distinct lags instead of O(n²)."""
    if is_even(times):
        return times
    tick, rows = np.median(np.diff(times)) / _TICKS_A_STEP, np.arange(len(times))
    return tick * (np.maximum.accumulate(np.round(times / tick) - rows) + rows)
