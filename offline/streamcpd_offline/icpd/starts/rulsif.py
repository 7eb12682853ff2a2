"""Relative density-ratio estimation, after Liu, Yamada, Collier and Sugiyama (2013)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcpd.arrays import Floats

_ALPHA = 0.1  # the share of the first window in the ratio's denominator
_RIDGE = 0.1
_MOST_SAMPLES = 40  # a window
_BATCH = 256  # pairs of windows


def dissimilarity(values: Floats, window: int) -> Floats:
    """The symmetric Pearson divergence between short subsequences before and after each row."""
    length = min(max(window // 8, 1), 10)
    samples = sliding_window_view(values, length, axis=0).reshape(len(values) - length + 1, -1)
    within = np.linspace(0, window - length, min(window - length + 1, _MOST_SAMPLES)).astype(int)
    chosen = np.concatenate([within, within + window])
    count = len(values) - 2 * window + 1
    # The result is smoothed over a whole window, so eight estimates a window are enough.
    starts = np.arange(0, count, max(window // 8, 1))
    batches = np.split(starts, range(_BATCH, len(starts), _BATCH))
    divergences = [_symmetric(samples[batch[:, None] + chosen]) for batch in batches]
    return np.interp(np.arange(count), starts, np.concatenate(divergences))


def _symmetric(pairs: Floats) -> Floats:
    """`pairs` is (pairs, samples, dimensions), with the earlier window's samples first."""
    pairs = pairs - pairs.mean(axis=1, keepdims=True)
    norms = np.square(pairs).sum(axis=2)
    squares = np.maximum(
        norms[:, :, None] + norms[:, None, :] - 2 * pairs @ pairs.swapaxes(1, 2), 0
    )
    widths = np.median(squares, axis=(1, 2), keepdims=True) + 1e-9
    kernel = np.exp(-squares / (2 * widths))
    early, late = slice(pairs.shape[1] // 2), slice(pairs.shape[1] // 2, None)
    forward = pearson(kernel[:, early, early], kernel[:, late, early])
    return forward + pearson(kernel[:, late, late], kernel[:, early, late])


def pearson(own: Floats, other: Floats) -> Floats:
    """The relative divergence, from each sample's kernel values at the first window's samples."""
    _, count, centres = own.shape
    second = _ALPHA * own.swapaxes(1, 2) @ own + (1 - _ALPHA) * other.swapaxes(1, 2) @ other
    second, first = second / count, own.mean(axis=1)[:, :, None]
    weights = np.linalg.solve(second + _RIDGE * np.eye(centres), first)
    return (weights * (first - second @ weights / 2)).sum(axis=(1, 2)) - 0.5
