"""One column made ready: in standard units, on a clock of usual steps, without its spikes."""

from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from streamcpd.arrays import Floats
from streamcpd_offline.auto.cycles import find_period

_SPIKE_WINDOW = 7  # so a burst of up to three readings is a spike
_SPIKE_STEPS = 3
_LONGEST_BRIDGE = 4  # steps of a gap that the even grid interpolates across


class Channel:
    """The readings that a column has. `rows` says where they stand in the series."""

    def __init__(self, column: Floats, times: Floats) -> None:
        self.rows = np.flatnonzero(np.isfinite(column))
        self.ticks = _ticks(times[self.rows])
        scaled = column[self.rows] / np.abs(column[self.rows]).max()
        self.readings = without_spikes(scaled - np.median(scaled))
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
        return find_period(self.even)


def _ticks(times: Floats) -> Floats:
    """Time in usual steps. A gap is cut short, or a step across it would pass for a slope."""
    steps = np.diff(times)
    if np.mean(steps == 0) > 0.1:  # the clock is coarser than the sampling
        return np.arange(len(times), dtype=np.float64)
    usual = np.median(steps)
    steps = np.minimum(steps / steps[np.abs(steps - usual) <= 0.75 * usual].mean(), len(times) / 2)
    if steps.mean() > _LONGEST_BRIDGE:
        steps = np.minimum(steps, 2 * _LONGEST_BRIDGE)
    return np.concatenate([[0.0], np.cumsum(steps)]).round(3)


def without_spikes(readings: Floats) -> Floats:
    """Put the local median in place of a reading that is several usual steps from it."""
    steps = np.abs(np.diff(readings, prepend=readings[0]))
    least = max(float(np.quantile(steps, 0.75)), quantum(readings))
    usual = np.maximum(percentile_filter(steps, 75, min(51, len(steps)), mode="mirror"), least)
    median = median_filter(readings, min(_SPIKE_WINDOW, len(readings)), mode="mirror")
    return np.where(np.abs(readings - median) > _SPIKE_STEPS * usual, median, readings)


def quantum(readings: Floats) -> float:
    """The resolution of a sensor that often repeats a value and often flickers, or else 0."""
    steps = np.abs(np.diff(readings))
    moves = steps[steps > 0]
    flickers = max(10, len(steps) / 20) <= len(moves) <= 0.8 * len(steps)
    return float(np.quantile(moves, 0.1)) if flickers else 0.0
