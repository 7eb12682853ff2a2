"""The generalised likelihood ratio of Appel and Brandt (1983), with an AR(2) model."""

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.icpd.windows import window_means

_ORDER = 2
_PAIRS = [(i, j) for i in range(_ORDER + 1) for j in range(i, _ORDER + 1)]
_LEAST_VARIANCE = 1e-4  # in units of the channel's noise; keeps flat stretches finite
_QUIET = 5.0  # without a change the ratio is about 4, one for each parameter


def dissimilarity(values: Floats, window: int) -> Floats:
    """Twice the log ratio of a model for each window to one for both, averaged over channels."""
    total = np.zeros(len(values) - 2 * window + 1)
    for column in values.T:
        padded = np.pad(column, (_ORDER, 0), mode="edge")
        lagged = np.lib.stride_tricks.sliding_window_view(padded, _ORDER + 1)
        apart, together = _log_residual(lagged, window), _log_residual(lagged, 2 * window)
        total += window * (2 * together - apart[window:] - apart[:-window])
    return total / values.shape[1]


def floor(ratios: Floats, window: int, channels: int) -> float:
    """The height below which a peak is left out.

    The paper keeps every peak, which suits series that change every few windows. Where the usual
    ratio is that of noise, most peaks are noise too, and only those above its extremes are kept.
    """
    usual = float(np.median(ratios))
    if usual > _QUIET * (1 + _ORDER / window):
        return 0.0
    return usual + 2 * np.log(len(ratios) / window + 1) / np.sqrt(channels)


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
