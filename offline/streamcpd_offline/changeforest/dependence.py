"""The time-series mode: features of windows, and the range of the rows' dependence."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamcpd.arrays import Floats

_LEAST_BLOCKS = 16
# The range is the lag at which the variogram reaches this share of its maximum, the sill.
_SILL_SHARE = 0.85


class Dependence(NamedTuple):
    block: int
    """Rows that are resampled, held out and permuted together."""
    guard: int
    """Rows left unused between the held-out rows and the training rows."""


INDEPENDENT = Dependence(1, 0)


def windowed(values: Floats, window: int | None) -> tuple[Floats, Dependence]:
    """Compute features of the `window` rows around each row.

    A channel whose correlation outlasts a block contributes only its differences, because its
    level alone would separate any two intervals.
    """
    longest = max(len(values) // _LEAST_BLOCKS, 1)
    window = window or int(np.clip(len(values) // 100, 2, 32))
    features, longest_dependence = [], window
    for column in values.T:
        features += _local_features(column, window)
        correlation_length = _variogram_range(column, longest)
        if 2 * correlation_length <= longest:
            features += [column, uniform_filter1d(column, window)]
            longest_dependence = max(longest_dependence, correlation_length)
    block = max(min(4 * longest_dependence, longest), 2 * window)
    return np.column_stack(features), Dependence(block, min(longest_dependence, block // 3))


def _local_features(column: Floats, window: int) -> list[Floats]:
    half = max(window // 2, 1)
    padded = np.pad(column, half, mode="reflect")
    lags = [sign * 2**power for power in range(half.bit_length()) for sign in (-1, 1)]
    differences = [padded[half + lag : half + lag + len(column)] - column for lag in lags]
    return [*differences, uniform_filter1d(np.abs(differences[0]), window)]


def _variogram_range(column: Floats, longest: int) -> int:
    """The first lag, up to `longest`, at which the variogram is near its sill."""
    lags = np.unique(np.geomspace(1, longest, 16).astype(int))
    sizes = np.array([_trimmed_mean_square(column[lag:] - column[:-lag]) for lag in lags])
    return int(lags[np.argmax(sizes >= _SILL_SHARE * sizes.max())])


def _trimmed_mean_square(differences: Floats) -> float:
    """The mean square without the largest fifth, which may span a change."""
    squares = np.sort(differences**2)
    return float(squares[: len(squares) - len(squares) // 5].mean())
