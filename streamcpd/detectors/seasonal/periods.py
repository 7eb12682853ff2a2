"""The search of a history for a period that makes its readings easier to predict."""

import math

import numpy as np

from streamcpd._jit.decorators import inlined, jit, pasted
from streamcpd._jit.fastmath import argmax
from streamcpd.arrays import Floats, Floats32, Ints, Record
from streamcpd.detectors.preprocessing.despike import despike
from streamcpd.detectors.preprocessing.line import fit_line
from streamcpd.detectors.seasonal import bins
from streamcpd.detectors.seasonal.cycle import MOST_KNOTS
from streamcpd.detectors.seasonal.folding import Fold, lagged_product, refine

_CLEAR_PEAK = 5.5  # standard errors
_ORDER = 10
_VECTOR = 32  # lags are padded to a multiple of this, so that they need no scalar remainder loop
_TERMS = 8  # added to each lag's sum in one pass
_LEAST_GAIN, _LEAST_GAIN_A_BIN = 12.0, 0.04  # nats
_LEAST_TURNS = 1.8


@pasted
def autocorrelation(values: Floats) -> tuple[Floats, Floats]:
    """The autocorrelation of the differences at each lag, and the same in standard errors."""
    moves, count = _clipped_differences(values), max(len(values) - 1, 0)
    energy = np.zeros(count + 1)
    for i in range(count):
        energy[i + 1] = energy[i] + moves[i] ** 2
    lags = min(int(0.55 * count), MOST_KNOTS + 2)
    products = _lagged_sums(moves, count, lags)
    correlations, strengths = np.zeros(lags), np.zeros(lags)
    for lag in range(lags):
        norm = math.sqrt(energy[count - lag] * (energy[count] - energy[lag]))
        correlations[lag] = products[lag] / norm if norm > 0 else 0.0
        strengths[lag] = correlations[lag] * math.sqrt(count - lag)
    return correlations, strengths


@inlined
def _lagged_sums(moves: Floats32, count: int, lags: int) -> Floats32:
    """Σ moves[i] moves[i + lag] at each lag. The inner loop is over lags, one in each SIMD lane."""
    sums = np.zeros(lags + _VECTOR, np.float32)
    for start in range(0, count, _TERMS):
        for lag in range((min(lags, count - start) + _VECTOR - 1) // _VECTOR * _VECTOR):
            total = sums[lag]
            for i in range(_TERMS):
                total += moves[np.uint64(start + i)] * moves[np.uint64(start + i + lag)]
            sums[lag] = total
    return sums


@jit
def _clipped_differences(values: Floats) -> Floats32:
    """Differences, centred and scaled, with the largest cut down; zeros for gaps, and after."""
    moves = np.zeros(len(values) + _VECTOR + _TERMS, np.float32)
    total, size, count = 0.0, 0.0, 0
    for i in range(len(values) - 1):
        move = values[i + 1] - values[i]
        total, count = total + (move if move == move else 0.0), count + (move == move)
    mean = total / max(count, 1)
    for i in range(len(values) - 1):
        move = values[i + 1] - values[i] - mean
        size += abs(move) / count if move == move else 0.0
    for i in range(len(values) - 1 if size > 1e-5 * abs(mean) else 0):
        move = values[i + 1] - values[i] - mean
        moves[i] = min(max(move / size, -8.0), 8.0) if move == move else 0.0
    return moves


@jit
def peaks(values: Floats, shortest: int, clear: float) -> Floats:
    """The autocorrelation, in standard errors, where it has a clear peak after a dip, else zero."""
    correlations, strengths = autocorrelation(values)
    heights, lowest = np.zeros(len(correlations)), 1.0
    for lag in range(1, len(correlations) - 1):
        here = correlations[lag]
        lowest = min(lowest, here)
        is_peak = correlations[lag - 1] < here >= correlations[lag + 1]
        if is_peak and lag >= shortest and strengths[lag] > clear and lowest < here / 3:
            heights[lag] = strengths[lag]
    return heights


@inlined
def shortest_period(level: int) -> int:
    """In bins. On a coarse history, less than this belongs to a finer one."""
    return 12 if level else 2


@pasted
def has_peak(history: Record, level: int) -> bool:
    values = bins.read(history, bins.LENGTH)
    for height in peaks(values, shortest_period(level), _CLEAR_PEAK):  # noqa: SIM110 (numba)
        if height:
            return True
    return False


@pasted
def best_fold(values: Floats, level: int, floor: float) -> Fold | None:
    """The period whose turns predict one another best, if they beat an autoregression.

    `values` are at most `bins.LENGTH` evenly spaced means, or at `level` 0 single readings, with
    NaN for gaps. `floor` is the variance of their rounding, below which no prediction is better.
    """
    # A short history has fewer lags that could peak by chance, so its threshold is lower.
    threshold = _CLEAR_PEAK + 0.75 * math.log(len(values) / bins.LENGTH)
    heights = peaks(values, shortest_period(level), threshold)
    lags = candidates(heights[: int(len(values) / _LEAST_TURNS)])
    if not len(lags):
        return None
    cleaned = _despiked(values, floor) if level == 0 else values
    centred = _centred(cleaned)
    unit = fit_line(centred, centred)[3] or 1.0
    floor = floor / unit**2 + 1e-8
    least_gain = max(_LEAST_GAIN, _LEAST_GAIN_A_BIN * len(centred))
    best, most = None, _log_likelihood(centred, unit, floor) + least_gain
    for lag in lags:
        fold = refine(cleaned, lag)
        likelihood = _log_likelihood(_centred(_difference(cleaned, fold.others)), unit, floor)
        if likelihood > most:
            best, most = fold, likelihood
    return best


@pasted
def _despiked(values: Floats, floor: float) -> Floats:
    """With its gaps left as they are."""
    cleaned, result, count = despike(without_gaps(values), floor), np.empty(len(values)), 0
    for i in range(len(values)):
        is_present = values[i] == values[i]
        result[i], count = cleaned[count] if is_present else np.nan, count + is_present
    return result


@jit
def candidates(heights: Floats) -> Ints:
    """The lags of the highest peak, the first high one and, as noise can raise that, the next."""
    highest = argmax(heights) if len(heights) else 0
    first, second = _first_high(heights, highest, 0), _first_high(heights, highest, 5)
    lags, count = np.empty(3, np.int64), 0
    for lag in range(1, len(heights)):
        if lag == highest or lag == first or lag == second:  # noqa: SIM109 (numba)
            lags[count], count = lag, count + 1
    return lags[:count]


@inlined
def _first_high(heights: Floats, highest: int, shortest: int) -> int:
    """0 if there is none."""
    for lag in range(shortest, len(heights)):
        if heights[lag] > 0.6 * heights[highest]:
            return lag + argmax(heights[lag : lag + lag // 3 + 1])
    return 0


@inlined
def _difference(values: Floats, others: Floats) -> Floats:
    difference = np.empty(len(values))
    for i in range(len(values)):
        difference[i] = values[i] - others[i]
    return difference


@jit
def _log_likelihood(centred: Floats, unit: float, floor: float) -> float:
    """Of the least-squares autoregression, up to a constant: -n/2 log(residual sum of squares).

    An autoregression fits a mere resonance as well as a cycle does. The residual sum is the last
    pivot in the Gaussian elimination of the lagged products. `centred` is overwritten.
    """
    for i in range(len(centred)):
        centred[i] /= unit
    order = min(_ORDER, len(centred) // 8)
    products = _lagged_products(centred, order, floor)
    for pivot in range(order):
        for row in range(pivot + 1, order + 1):
            for column in range(row, order + 1):
                share = products[pivot, row] / products[pivot, pivot]
                products[row, column] -= share * products[pivot, column]
    return -0.5 * len(centred) * math.log(products[order, order])


@jit
def without_gaps(values: Floats) -> Floats:
    kept, count = np.empty(len(values)), 0
    for value in values:
        if value == value:
            kept[count], count = value, count + 1
    return kept[:count]


@jit
def _centred(values: Floats) -> Floats:
    """The values that are not NaN, less their mean."""
    kept, total = without_gaps(values), 0.0
    for i in range(len(kept)):
        total += kept[i]
    for i in range(len(kept)):
        kept[i] -= total / len(kept)
    return kept


@inlined
def _lagged_products(values: Floats, order: int, floor: float) -> Floats:
    """The upper triangle of XᵀX + n floor I, where the n rows of X are `order + 1` values each."""
    rows, products = len(values) - order, np.zeros((order + 1, order + 1))
    for lag in range(order + 1):
        total = lagged_product(values, lag, rows) + (0.0 if lag else rows * floor)
        products[0, lag] = total
        for i in range(order - lag):  # each next sum gains one term and loses one
            total += values[rows + i] * values[rows + i + lag] - values[i] * values[i + lag]
            products[i + 1, i + 1 + lag] = total
    return products
