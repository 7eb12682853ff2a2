"""The covariance of a weighted sum of processes, from a table of each kernel's distinct values.

K[i, j] = Σ weights[s, i] weights[s, j] tables[s, codes[i, j]], summed over the sides s. If `codes`
is None, the code is |i - j|, which needs no look-up and lets the loops vectorise.
"""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats, Ints

# The pivoted factor's tolerances, relative to the noise variance and to the signal variance.
_NEGLIGIBLE, _ROUNDING = 1e-11, 4e-15


@jit
def upper_triangle(tables: Floats, codes: Ints | None, weights: Floats, noise: Floats) -> Floats:
    """The upper triangle of the covariance."""
    count = len(noise)
    covariance = np.zeros((count, count))
    for i in range(count):
        covariance[i, i] = noise[i]
        _add_row(tables, codes, weights, i, i, covariance[i])
    return covariance


@jit
def pivoted_cholesky(tables: Floats, codes: Ints | None, weights: Floats, most_rows: int) -> Floats:
    """A low-rank F with FᵀF equal to the signal's covariance, to within rounding.

    `weights` are in units of the noise. A result of `most_rows` rows means that the rank is too
    high, and is incomplete.
    """
    count = weights.shape[1]
    factor, unexplained = np.empty((most_rows, count)), np.full(count, -_NEGLIGIBLE)
    for side in range(len(weights)):
        for i in range(count):
            variance = weights[side, i] ** 2 * tables[side, _code(codes, i, i)]
            unexplained[i] += (1 - _ROUNDING) * variance
    for rank in range(most_rows):
        pivot, row = int(unexplained.argmax()), factor[rank]
        if not unexplained[pivot] > 0:
            return factor[:rank]
        row[:] = 0.0
        _add_row(tables, codes, weights, pivot, 0, row)
        for earlier in range(rank):
            share = factor[earlier, pivot]
            for j in range(count):
                row[j] -= share * factor[earlier, j]
        scale = 1 / np.sqrt(max(row[pivot], unexplained[pivot]))
        for j in range(count):
            row[j] *= scale
            unexplained[j] -= row[j] ** 2
    return factor


@jit
def covariance_gradients(
    tables: Floats, codes: Ints | None, weights: Floats, solved: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """The log likelihood's derivatives by the tables and by the weights that are not 0.

    It uses ∂L/∂K = (a aᵀ - K⁻¹) / 2, where a is `solved` and K⁻¹ is `precision`'s upper triangle.
    """
    by_tables, by_weights = np.zeros(tables.shape), np.zeros(weights.shape)
    for side in range(len(weights)):
        for i in range(len(solved)):
            weight, own = weights[side, i], solved[i]
            if weight != 0:
                total = 0.0
                for j in range(np.uint64(i), np.uint64(len(solved))):
                    code = _code(codes, i, j)
                    derivative = (own * solved[j] - precision[i, j]) * (0.5 if i == j else 1.0)
                    by_tables[side, code] += derivative * weight * weights[side, j]
                    derivative *= tables[side, code]
                    by_weights[side, j] += derivative * weight
                    total += derivative * weights[side, j]
                by_weights[side, i] += total
    return by_tables, by_weights


@inlined
def _add_row(
    tables: Floats, codes: Ints | None, weights: Floats, i: int, start: int, row: Floats
) -> None:
    """Add the signal's covariances of reading `i` with those from `start` on."""
    for side in range(len(weights)):
        weight = weights[side, i]
        if weight != 0:
            for j in range(start, i):
                row[j] += weight * weights[side, j] * tables[side, _code(codes, j, i)]
            for j in range(np.uint64(i), np.uint64(len(row))):
                row[j] += weight * weights[side, j] * tables[side, _code(codes, i, j)]


@inlined
def _code(codes: Ints | None, i: int, j: int) -> np.uint64:
    """For `i` <= `j`. An unsigned index spares the check for a negative one."""
    if codes is None:
        return np.uint64(j) - np.uint64(i)
    return np.uint64(codes[i, j])
