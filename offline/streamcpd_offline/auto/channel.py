"""Preprocessing of one column: it is despiked and standardised, and its time is put in ticks."""

from functools import cached_property

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.detectors.preprocessing import quantisation
from streamcpd.detectors.preprocessing.despike import despike
from streamcpd.detectors.preprocessing.order_statistics import quantile
from streamcpd_offline.auto.cycles import find_long_period, find_period

_MIN_HOLDS, _LONGEST_HOLD = 50, 100  # fewer or longer runs of one value are regimes
_LONGEST_INTERPOLATED = 4  # ticks; a longer gap stays NaN on the even grid


class Channel:
    """A column's readings without its gaps. `rows` gives their rows in the series.

    A tick is the typical time between two readings.
    """

    def __init__(self, column: Floats, times: Floats) -> None:
        known = np.flatnonzero(np.isfinite(column))
        values = quantisation.without_float_rounding(column[known] / np.abs(column[known]).max())
        kept = _without_held_values(values)
        self.rows, scaled = known[kept], values[kept]
        self.ticks = _ticks(times[self.rows])
        self._seconds = float(np.ptp(times[self.rows]))
        self.readings = without_spikes(scaled - quantile(scaled, 0.5))
        self.readings /= self.readings.std() or 1.0

    @cached_property
    def resampled(self) -> Floats:
        """The readings at each whole tick, with NaN in long gaps."""
        grid = np.arange(int(self.ticks[-1]) + 1)
        following = np.searchsorted(self.ticks, grid).clip(1, len(self.ticks) - 1)
        early, late = self.ticks[following - 1], self.ticks[following]
        is_interpolated = (late - early <= _LONGEST_INTERPOLATED) | (
            np.minimum(grid - early, late - grid) < 1
        )
        return np.where(is_interpolated, np.interp(grid, self.ticks, self.readings), np.nan)

    @cached_property
    def period(self) -> int:
        """In ticks, or 0 for no cycle."""
        return find_period(self.resampled) or find_long_period(self.resampled, self._seconds)


def _without_held_values(readings: Floats) -> Ints:
    """The indices to keep, where a slow sensor is logged repeatedly (sample and hold).

    A run of equal values keeps one reading for each typical hold, so a stuck sensor still shows.
    """
    starts = np.flatnonzero(np.diff(readings, prepend=np.inf))
    lengths = np.diff(starts, append=len(readings))
    usual = int(quantile(lengths, 0.75))
    if len(starts) < _MIN_HOLDS or not 2 <= usual <= _LONGEST_HOLD or resolution(readings):
        return np.arange(len(readings))
    return np.flatnonzero((np.arange(len(readings)) - starts.repeat(lengths)) % (usual + 1) == 0)


def _ticks(times: Floats) -> Floats:
    """Time in ticks. Long gaps are shortened, or a step across one would fit as a slope."""
    steps = np.diff(times)
    if np.mean(steps == 0) > 0.1:  # the clock is coarser than the sampling
        return np.arange(len(times), dtype=np.float64)
    usual = quantile(steps, 0.5)
    steps = np.minimum(steps / steps[np.abs(steps - usual) <= 0.75 * usual].mean(), len(times) / 2)
    if steps.mean() > _LONGEST_INTERPOLATED:
        steps = np.minimum(steps, 2 * _LONGEST_INTERPOLATED)
    return np.concatenate([[0.0], np.cumsum(steps)]).round(3)


def without_spikes(readings: Floats) -> Floats:
    return despike(readings, resolution(readings) ** 2 / 4)


def resolution(readings: Floats) -> float:
    """The resolution of a sensor that often repeats a value and often moves by one unit, or 0."""
    steps = np.abs(np.diff(readings))
    moves = steps[steps > 0]
    if not 20 <= len(moves) <= 0.8 * len(steps):
        return 0.0
    unit = float(np.quantile(moves, 0.1))  # the minimum would be sensitive to one outlier
    return unit if np.mean(np.abs(moves - unit) < 0.1 * unit) > 0.25 else 0.0
