"""Removal of glitches too short to be a change."""

import numpy as np

from streamcpd._jit.decorators import jit
from streamcpd.arrays import Floats

LONGEST_GLITCH = 4
_SPAN = 2 * LONGEST_GLITCH + 1
_FAR = 4.5  # deviations


def despike(values: Floats, floor: float) -> Floats:
    """Replace readings far from their neighbours' median, unless the neighbours scatter too."""
    if len(values) < _SPAN:
        return values
    moves = np.sort(np.abs(values[1:] - values[:-1]))
    # For normal noise, four moves in five are under 1.8 deviations.
    return _replace_glitches(values, max(moves[int(0.8 * len(moves))] / 1.8, floor**0.5))


@jit
def _replace_glitches(values: Floats, deviation: float) -> Floats:
    cleaned, scatter, far = np.empty(len(values)), np.empty(_SPAN), _FAR * deviation
    for i in range(len(values)):
        start, value = min(max(i - LONGEST_GLITCH, 0), len(values) - _SPAN), values[i]
        cleaned[i], strangers = value, 0
        for k in range(_SPAN):
            strangers += abs(values[np.uint64(start + k)] - value) > far
        if strangers <= LONGEST_GLITCH:  # then the median is near, and need not be found
            continue
        median = _median(values[start : start + _SPAN])
        for k in range(_SPAN):
            scatter[k] = abs(values[start + k] - median)
        if abs(value - median) > max(far, _FAR * 1.2 * _median(scatter)):
            cleaned[i] = median
    return cleaned


@jit
def _median(span: Floats) -> float:
    """The largest value that no more than half of the others are below."""
    median = -np.inf
    for k in range(_SPAN):
        below = 0
        for other in range(_SPAN):
            below += span[other] < span[k]
        median = max(median, span[k] if below <= LONGEST_GLITCH else -np.inf)
    return median
