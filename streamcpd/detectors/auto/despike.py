"""Removal of glitches too short to be a change."""

import numpy as np

from streamcpd.arrays import Floats

LONGEST_GLITCH = 4
_SPAN = 2 * LONGEST_GLITCH + 1


def despike(values: Floats, floor: float) -> Floats:
    """Replace readings far from their neighbours' median, unless the neighbours scatter too."""
    if len(values) < _SPAN:
        return values
    starts = np.clip(np.arange(len(values)) - LONGEST_GLITCH, 0, len(values) - _SPAN)
    neighbours = values[starts[:, None] + np.arange(_SPAN)]
    medians = np.sort(neighbours)[:, LONGEST_GLITCH]
    local = np.sort(np.abs(neighbours - medians[:, None]))[:, LONGEST_GLITCH]
    distances = np.abs(values - medians)
    moves = np.abs(np.diff(values))
    usual = max(0.55 * np.sort(moves)[int(0.8 * len(moves))], floor**0.5)
    far = distances > 4.5 * np.maximum(usual, 1.2 * local)
    return np.where(far, medians, values)
