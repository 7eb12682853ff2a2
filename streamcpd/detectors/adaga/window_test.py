"""ADAGA's hypothesis test (Caldarelli and others, 2022), which every variant shares.

V0 and Vnew are the covariances that the window's and the subwindow's models give the subwindow's
values y. Let λ be the eigenvalues of V0 Vnew⁻¹, μ = λ / (1 + λ), c = 8 log(1 / delta) and
B(v) = max(√(c Σv²), c max v). The thresholds are T1 = -Σλ + B(λ) and T2 = -Σμ - B(μ). The
window's model is rejected when T1 ≤ T2 and -yᵀ Vnew⁻¹ y ≥ T1.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import jit
from streamcpd.arrays import Floats

# The authors' limits on a fit, in units of the window's variance.
LEAST_NOISE = 1e-6
MOST_WINDOW_VARIANCE = 1.4
_BISECTIONS = 16  # in the search for the least delta


class Prior(NamedTuple):
    """A fitted model's prior covariance on the subwindow: features @ features.T, plus noise."""

    features: Floats
    noise: float


@jit
def rejection_confidence(window: Prior, subwindow: Prior, values: Floats, delta: float) -> float:
    """One minus the smallest delta that rejects the window's model; 0 if `delta` does not."""
    c = 8 * math.log(1 / delta)
    if not _may_reject(window, subwindow, c):
        return 0.0
    statistic, ratio = whiten(window, subwindow, values)
    total, squares = np.trace(ratio), _sum_of_squares(ratio)
    # A lower bound on the first threshold, which needs no eigenvalues.
    if statistic < max(math.sqrt(c * squares), c * squares / total) - total:
        return 0.0
    eigenvalues = np.linalg.eigvalsh(ratio).astype(np.float64)
    if not _rejects(statistic, eigenvalues, delta):
        return 0.0
    low, high = 0.0, delta
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if _rejects(statistic, eigenvalues, middle) else (middle, high)
    return 1 - high


@jit
def whiten(window: Prior, subwindow: Prior, values: Floats) -> tuple[float, Floats]:
    """The statistic -yᵀ Vnew⁻¹ y, and a symmetric matrix with the eigenvalues of V0 Vnew⁻¹."""
    size, rank = window.features.shape
    factor = np.dot(subwindow.features, subwindow.features.T)
    old, white = np.zeros((size, rank + size)), values.copy()
    statistic = 0.0
    for i in range(size):
        factor[i, i] += subwindow.noise
        old[i, rank + i] = math.sqrt(window.noise)
        for column in range(rank):
            old[i, column] = window.features[i, column]
    _factorise(factor)
    for i in range(size):
        for j in range(i):
            weight = factor[i, j]
            white[i] -= weight * white[j]
            for column in range(rank + j + 1):
                old[i, column] -= weight * old[j, column]
        white[i] /= factor[i, i]
        statistic -= white[i] ** 2
        for column in range(rank + i + 1):
            old[i, column] /= factor[i, i]
    return statistic, np.dot(old, old.T)


@jit
def thresholds(eigenvalues: Floats, delta: float) -> tuple[float, float]:
    """T1 and T2, for errors of type I and II (Theorems 3.3 and 3.4, with Lemma 3.5)."""
    null_mean, null_bound = _mean_and_bound(eigenvalues, delta, False)
    alternative_mean, alternative_bound = _mean_and_bound(eigenvalues, delta, True)
    return null_mean + null_bound, alternative_mean - alternative_bound


@jit
def _mean_and_bound(eigenvalues: Floats, delta: float, alternative: bool) -> tuple[float, float]:
    """The statistic's mean under a hypothesis, and its deviation bound B."""
    total = squares = largest = 0.0
    for eigenvalue in eigenvalues:
        weight = eigenvalue / (1 + eigenvalue) if alternative else eigenvalue
        total, squares, largest = total + weight, squares + weight**2, max(largest, weight)
    c = 8 * math.log(1 / delta)
    return -total, max(math.sqrt(c * squares), c * largest)


@jit
def _rejects(statistic: float, eigenvalues: Floats, delta: float) -> bool:
    first, second = thresholds(eigenvalues, delta)
    return first <= second and statistic >= first


@jit
def _may_reject(window: Prior, subwindow: Prior, c: float) -> bool:
    """A cheap necessary condition for T1 ≤ T2: max λ ≥ 2k / (1 - k), with k = √(c / len(y))."""
    k = math.sqrt(c / len(window.features))
    largest = (window.noise + _sum_of_squares(window.features)) / subwindow.noise
    return largest * (1 - k) >= 2 * k


@jit
def _sum_of_squares(matrix: Floats) -> float:
    total, entries = 0.0, matrix.ravel()
    for i in range(len(entries)):
        total += entries[i] ** 2
    return total


@jit
def _factorise(matrix: Floats) -> None:
    """Put the Cholesky factor in the lower triangle; LAPACK is slower at this size."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, LEAST_NOISE))
