"""How the window after each row differs from the window before it."""

import numpy as np
import polars as pl

from streamcpd.arrays import Floats, Floats32
from streamcpd_offline.icpd.windows import window_means

STATISTICS = ("mean", "variance", "std", "skewness", "kurtosis", "minimum", "maximum", "median")


def window_differences(values: Floats, window: int) -> Floats32:
    """Features of rows `window` to `len(values) - window`: the `STATISTICS` of each channel."""
    features = np.empty((len(values) - 2 * window + 1, values.shape[1], len(STATISTICS)), "f4")
    for channel, column in enumerate(values.T):
        for position, statistic in enumerate(_statistics(column, window)):
            features[:, channel, position] = statistic[window:] - statistic[:-window]
    return features.reshape(len(features), -1)


def _statistics(column: Floats, window: int) -> list[Floats]:
    anchor, (mean, second, third, fourth) = window_means(column[:, None], window, _powers)
    square = mean * mean
    variance = np.maximum(second - square, 0)
    std = np.sqrt(variance)
    varying = variance > 1e-24
    safe = np.where(varying, variance, 1.0)
    skewness = (third - mean * (3 * second - 2 * square)) / (safe * np.sqrt(safe))
    kurtosis = (fourth - 4 * mean * third + square * (6 * second - 3 * square)) / safe**2 - 3
    series = pl.Series(np.ascontiguousarray(column))
    ranks = (series.rolling_min, series.rolling_max, series.rolling_median)
    moments = [anchor + mean, variance, std, skewness * varying, kurtosis * varying]
    return moments + [rank(window)[window - 1 :].to_numpy() for rank in ranks]


def _powers(blocks: Floats) -> list[Floats]:
    first = blocks[..., 0]
    second = first * first
    return [first, second, second * first, second * second]
