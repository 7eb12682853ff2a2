"""Despiking by a Hampel filter, for the live detector, its period search and offline `auto`."""

import numpy as np

from streamcpd._jit.decorators import jit, pasted
from streamcpd.arrays import Floats
from streamcpd.detectors.preprocessing.order_statistics import select

LONGEST_GLITCH = 4  # readings; a longer excursion survives the median
_WINDOW = 2 * LONGEST_GLITCH + 1
_THRESHOLD = 4.5  # standard deviations


@jit
def despike(values: Floats, floor: float) -> Floats:
    """Replace each outlier by the median of the 9 readings around it.

    An outlier is more than 4.5 standard deviations from that median, by both the noise of the whole
    series and the local median absolute deviation. `floor` is a lower bound on the noise variance.
    """
    if len(values) < _WINDOW:
        return values
    steps = np.empty(len(values) - 1)
    for i in range(len(steps)):
        steps[i] = abs(values[i + 1] - values[i])
    # For Gaussian noise, the 80th percentile of the absolute steps is 1.8 standard deviations.
    return _hampel(values, max(select(steps, int(0.8 * len(steps))) / 1.8, floor**0.5))


@pasted
def _hampel(values: Floats, deviation: float) -> Floats:
    cleaned, deviations, limit = np.empty(len(values)), np.empty(_WINDOW), _THRESHOLD * deviation
    for i in range(len(values)):
        start, value = min(max(i - LONGEST_GLITCH, 0), len(values) - _WINDOW), values[i]
        cleaned[i], distant = value, 0
        for k in range(_WINDOW):
            distant += abs(values[np.uint64(start + k)] - value) > limit
        if distant <= LONGEST_GLITCH:  # then the median is near, and need not be found
            continue
        median = _median(values[start : start + _WINDOW])
        for k in range(_WINDOW):
            deviations[k] = abs(values[start + k] - median)
        if abs(value - median) > max(limit, _THRESHOLD * 1.2 * _median(deviations)):
            cleaned[i] = median
    return cleaned


@jit
def _median(window: Floats) -> float:
    """The median by counting ranks, which needs no branches and no sorting."""
    median = -np.inf
    for k in range(_WINDOW):
        below = 0
        for other in range(_WINDOW):
            below += window[other] < window[k]
        median = max(median, window[k] if below <= LONGEST_GLITCH else -np.inf)
    return median
