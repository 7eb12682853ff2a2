"""The mode for time series: features of windows, and how far the rows depend on each other."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamcpd.arrays import Floats

_LEAST_BLOCKS = 16
# A channel has forgotten its past at the lag where its differences reach this share of their size.
_FORGOTTEN = 0.85


class Dependence(NamedTuple):
    block: int
    """Rows that are resampled, held out and permuted together."""
    guard: int
    """Rows kept clear between those held out and those trained on."""


INDEPENDENT = Dependence(1, 0)


def windowed(values: Floats, window: int | None) -> tuple[Floats, Dependence]:
    """Describe the `window` rows round each row.

    A channel that wanders for longer than a block gives only its differences, since its level
    alone would tell any two stretches apart.
    """
    longest = max(len(values) // _LEAST_BLOCKS, 1)
    window = window or int(np.clip(len(values) // 100, 2, 32))
    features, reach = [], window
    for column in values.T:
        features += _local_shape(column, window)
        memory = _memory(column, longest)
        if 2 * memory <= longest:
            features += [column, uniform_filter1d(column, window)]
            reach = max(reach, memory)
    block = max(min(4 * reach, longest), 2 * window)
    return np.column_stack(features), Dependence(block, min(reach, block // 3))


def _local_shape(column: Floats, window: int) -> list[Floats]:
    half = max(window // 2, 1)
    padded = np.pad(column, half, mode="reflect")
    lags = [sign * 2**power for power in range(half.bit_length()) for sign in (-1, 1)]
    differences = [padded[half + lag : half + lag + len(column)] - column for lag in lags]
    return [*differences, uniform_filter1d(np.abs(differences[0]), window)]


def _memory(column: Floats, longest: int) -> int:
    """The first lag at which differences are nearly as large as they get up to `longest`."""
    lags = np.unique(np.geomspace(1, longest, 16).astype(int))
    sizes = np.array([_usual_square(column[lag:] - column[:-lag]) for lag in lags])
    return int(lags[np.argmax(sizes >= _FORGOTTEN * sizes.max())])


def _usual_square(differences: Floats) -> float:
    """The mean square without the largest fifth, which may span a change."""
    squares = np.sort(differences**2)
    return float(squares[: len(squares) - len(squares) // 5].mean())
