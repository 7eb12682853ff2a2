"""Sums over sliding windows, triangular smoothing and peaks, each in linear time."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamcpd.arrays import Floats, Ints


def window_means(
    values: Floats, width: int, terms: Callable[[Floats], list[Floats]]
) -> tuple[Floats, list[Floats]]:
    """For every window `values[t : t + width]`: an anchor, and the means of `terms(x - anchor)`.

    `values` is (rows, columns). Running totals would lose their digits to one huge reading or a
    long drift. So the rows are cut into blocks, a window is the tail of one block and the head of
    the next, and the anchor is the reading at the cut: only the window's own rows are ever added.
    """
    count = len(values) - width + 1
    padded = np.pad(values, ((0, width + -len(values) % width), (0, 0)), mode="edge")
    blocks = padded.reshape(-1, width, values.shape[1])
    anchors = blocks[:-1, -1:, :1]
    means = []
    for tail, head in zip(terms(blocks[:-1] - anchors), terms(blocks[1:] - anchors), strict=True):
        sums = np.cumsum(tail[:, ::-1], axis=1)[:, ::-1]
        sums[:, 1:] += np.cumsum(head[:, :-1], axis=1)
        means.append(sums.ravel()[:count] / width)
    return np.repeat(anchors.ravel(), width)[:count], means


def smooth(scores: Floats, window: int) -> Floats:
    """Average with weights `(window - |j|) / window**2`; the ends repeat their last value."""
    padded = np.pad(scores.astype(np.float64), window, mode="edge")
    once = uniform_filter1d(padded, window)
    # A box of even width is half a row off centre, so shift the second one the other way.
    return uniform_filter1d(once, window, origin=window % 2 - 1)[window:-window]


def peaks(scores: Floats) -> Ints:
    """All local maxima. A plateau, to within rounding, counts once, at its middle."""
    steps = np.diff(np.round(scores / (np.abs(scores).max() or 1.0), 9))
    moves = np.flatnonzero(steps)
    turns = np.flatnonzero((steps[moves[:-1]] > 0) & (steps[moves[1:]] < 0))
    return (moves[turns] + 1 + moves[turns + 1]) // 2
