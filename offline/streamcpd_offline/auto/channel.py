"""One column made ready: in standard units, on a clock of usual steps, without its spikes."""

from functools import cached_property

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.detectors.preprocessing import quantisation
from streamcpd.detectors.preprocessing.despike import despike
from streamcpd_offline.auto.cycles import find_long_period, find_period
from streamcpd_offline.auto.ranks import quantile

_LEAST_HELD, _LONGEST_HOLD = 50, 100  # fewer or longer runs of one value are regimes
_LONGEST_BRIDGE = 4  # steps of a gap that the even grid interpolates across


class Channel:
    """The readings that a column has. `rows` says where they stand in the series."""

    def __init__(self, column: Floats, times: Floats) -> None:
        known = np.flatnonzero(np.isfinite(column))
        values = quantisation.without_float_rounding(column[known] / np.abs(column[known]).max())
        fresh = _fresh(values)
        self.rows, scaled = known[fresh], values[fresh]
        self.ticks = _ticks(times[self.rows])
        self._seconds = float(np.ptp(times[self.rows]))
        self.readings = without_spikes(scaled - quantile(scaled, 0.5))
        self.readings /= self.readings.std() or 1.0

    @cached_property
    def even(self) -> Floats:
        """The readings at each whole tick, with NaN in long gaps."""
        grid = np.arange(int(self.ticks[-1]) + 1)
        following = np.searchsorted(self.ticks, grid).clip(1, len(self.ticks) - 1)
        early, late = self.ticks[following - 1], self.ticks[following]
        bridged = (late - early <= _LONGEST_BRIDGE) | (np.minimum(grid - early, late - grid) < 1)
        return np.where(bridged, np.interp(grid, self.ticks, self.readings), np.nan)

    @cached_property
    def period(self) -> int:
        """In ticks, or 0 for no cycle."""
        return find_period(self.even) or find_long_period(self.even, self._seconds)


def _fresh(readings: Floats) -> Ints:
    """Which readings are news, where a slow sensor is logged again and again.

    A run keeps one for each usual run that it lasts, so that a stuck sensor still shows.
    """
    starts = np.flatnonzero(np.diff(readings, prepend=np.inf))
    lengths = np.diff(starts, append=len(readings))
    usual = int(quantile(lengths, 0.75))
    if len(starts) < _LEAST_HELD or not 2 <= usual <= _LONGEST_HOLD or quantum(readings):
        return np.arange(len(readings))
    return np.flatnonzero((np.arange(len(readings)) - starts.repeat(lengths)) % (usual + 1) == 0)


def _ticks(times: Floats) -> Floats:
    """Time in usual steps. A gap is cut short, or a step across it would pass for a slope."""
    steps = np.diff(times)
    if np.mean(steps == 0) > 0.1:  # the clock is coarser than the sampling
        return np.arange(len(times), dtype=np.float64)
    usual = quantile(steps, 0.5)
    steps = np.minimum(steps / steps[np.abs(steps - usual) <= 0.75 * usual].mean(), len(times) / 2)
    if steps.mean() > _LONGEST_BRIDGE:
        steps = np.minimum(steps, 2 * _LONGEST_BRIDGE)
    return np.concatenate([[0.0], np.cumsum(steps)]).round(3)


def without_spikes(readings: Floats) -> Floats:
    return despike(readings, quantum(readings) ** 2 / 4)


def quantum(readings: Floats) -> float:
    """The resolution of a sensor that often repeats a value and often moves by one unit, or 0."""
    steps = np.abs(np.diff(readings))
    moves = steps[steps > 0]
    if not 20 <= len(moves) <= 0.8 * len(steps):
        return 0.0
    unit = float(np.quantile(moves, 0.1))  # not the least move, since one stray would spoil it
    return unit if np.mean(np.abs(moves - unit) < 0.1 * unit) > 0.25 else 0.0
