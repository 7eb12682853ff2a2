"""Levinson's recursion: a stationary process at even times, in quadratic time."""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats


@jit
def levinson(covariances: Floats, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the innovations, their variances, K⁻¹ `values` and the longest error filter.

    `covariances` is the first row of K.
    """
    count = len(values)
    errors, variances = np.empty(count), np.empty(count)
    solved, forward, backward = np.zeros(count), np.zeros(count), np.zeros(count)
    forward[0] = backward[-1] = 1.0
    variance = covariances[0]
    for order in range(count):
        # This filter grows leftwards, so that every loop runs forwards and vectorises.
        reversed_filter = backward[count - 1 - order :]
        if order:
            reflection = -_dot(reversed_filter, covariances, order + 1) / variance
            variance *= 1 - reflection * reflection
            for j in range(order + 1):
                ahead, behind = forward[j], reversed_filter[j]
                forward[j], reversed_filter[j] = (
                    ahead + reflection * behind,
                    behind + reflection * ahead,
                )
        errors[order], variances[order] = _dot(reversed_filter, values, order + 1), variance
        scaled_error = errors[order] / variance
        for j in range(order + 1):
            solved[j] += scaled_error * reversed_filter[j]
    return errors, variances, solved, forward


@jit
def by_covariances(solved: Floats, error_filter: Floats, variance: float) -> Floats:
    """The log likelihood's derivatives by the first row of K.

    The sums along the diagonals of K⁻¹ come from the Gohberg-Semencul formula.
    """
    count = len(solved)
    ramped = error_filter * np.arange(count)
    derivatives = np.empty(count)
    for lag in range(count):
        rest, shifted = count - lag, error_filter[lag:]
        diagonal = rest * _dot(error_filter, shifted, rest) - 2 * _dot(ramped, shifted, rest)
        derivatives[lag] = _dot(solved, solved[lag:], rest) - diagonal / variance
    derivatives[0] /= 2
    return derivatives


@inlined
def _dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += left[j] * right[j]
    return total
