"""The generalised likelihood ratio of Appel and Brandt (1983), with an AR(2) model."""

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.icpd.windows import window_means

_ORDER = 2
_PAIRS = [(i, j) for i in range(_ORDER + 1) for j in range(i, _ORDER + 1)]
_LEAST_VARIANCE = 1e-4  # in units of the channel's noise; keeps the ratio finite on constant data
_NOISE = 4  # the mean ratio without a change: one for each parameter


def dissimilarity(values: Floats, window: int) -> Floats:
    """Twice the log ratio of a model for each window to one for both, averaged over channels."""
    total = np.zeros(len(values) - 2 * window + 1)
    for column in values.T:
        padded = np.pad(column, (_ORDER, 0), mode="edge")
        lagged = np.lib.stride_tricks.sliding_window_view(padded, _ORDER + 1)
        apart, together = _log_residual(lagged, window), _log_residual(lagged, 2 * window)
        total += window * (2 * together - apart[window:] - apart[:-window])
    return total / values.shape[1]


def floor(heights: Floats, window: int, channels: int) -> float:
    """The height below which a peak is left out, given the `heights` of all.

    The paper keeps every peak, which suits series that change every few windows. Where the usual
    peak is no higher than those of noise, only peaks above the extremes of noise are kept.
    """
    usual, spread = float(np.median(heights)), 2.5 / np.sqrt(channels)
    if usual > (_NOISE + spread) * (1 + _ORDER / window):
        return 0.0
    return usual + spread * np.log(len(heights))


def _log_residual(lagged: Floats, width: int) -> Floats:
    """The log variance of the last column, once a constant and the others are regressed out."""
    _, means = window_means(lagged, width, _terms)
    products = zip(_PAIRS, means[_ORDER + 1 :], strict=True)
    covariance = {(i, j): product - means[i] * means[j] for (i, j), product in products}
    for k in range(_ORDER):
        pivot = np.maximum(covariance[k, k], 0) + _LEAST_VARIANCE
        for i, j in _PAIRS:
            if i > k:
                covariance[i, j] -= covariance[k, i] * covariance[k, j] / pivot
    return np.log(np.maximum(covariance[_ORDER, _ORDER], 0) + _LEAST_VARIANCE)


def _terms(blocks: Floats) -> list[Floats]:
    columns = [blocks[..., lag] for lag in range(_ORDER + 1)]
    return columns + [columns[i] * columns[j] for i, j in _PAIRS]
