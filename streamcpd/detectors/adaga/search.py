"""A grid search over low-rank models, from the Gram matrix of the values y and features Φ.

A Gram matrix is a lower triangle packed by rows, with one candidate in each SIMD lane. Its first
column belongs to y. With n readings, m features, signal variance s and noise variance q s, minus
twice the variational bound (Titsias, 2009) is, up to a constant,

    n log s + (n - m) log q + log |ΦᵀΦ + qI| + R / (q s) + (n - tr ΦᵀΦ) / q,

where R = yᵀy - yᵀΦ (ΦᵀΦ + qI)⁻¹ Φᵀy. The best s is R / (q n). Once the Gram matrix is tridiagonal,
each q costs O(m).
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import log
from streamcpd._jit.simd import LANES, Vector, broadcast, load, sqrt, store
from streamcpd.arrays import Floats
from streamcpd.detectors.adaga.window_test import LEAST_NOISE

LOG_RATIOS = np.linspace(-16.0, 8.0, 25)
_RESCALE_EVERY = 16  # rows; a longer product of pivots could leave the range of floats


def _ratio_table(log_ratios: Floats) -> Floats:
    """log q, q and 1 / q, with the shape (steps, 3, LANES)."""
    return np.stack([log_ratios, np.exp(log_ratios), np.exp(-log_ratios)], axis=1)


_ONE_RATIO_A_STEP = _ratio_table(LOG_RATIOS[:, None].repeat(LANES, axis=1))
_ONE_RATIO_A_LANE = _ratio_table(
    np.pad(LOG_RATIOS, (0, -len(LOG_RATIOS) % LANES), "edge").reshape(-1, LANES)
)


class Choice(NamedTuple):
    candidate: int
    variance: float
    noise: float


@inlined
def packed(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@inlined
def add_outer(grams: Floats, block: int, columns: Floats, size: int) -> None:
    """The rank-1 update for one reading, from the first `size` of its `columns`."""
    for i in range(size):
        factor, start = load(columns, i), block * grams.shape[1] + packed(i, 0)
        for j in range(i + 1):
            store(grams, start + j, load(grams, start + j) + factor * load(columns, j))


@jit
def choose(grams: Floats, size: int, count: int, first: int, most_variance: float) -> Choice:
    """Maximise the bound over the candidates and noise ratios. This overwrites `grams`.

    `grams` is (blocks, packed, LANES), of `size` columns and `count` readings. The columns from
    `first` on approximate a kernel of unit variance, and enter the bound's trace term.
    """
    best, least = Choice(0, 1.0, 1.0), np.inf
    # Without a kernel's features all lanes hold one candidate, so they can try different ratios.
    has_kernel = first < size
    ratios = _ONE_RATIO_A_STEP if has_kernel else _ONE_RATIO_A_LANE
    scratch = np.empty((3, max(size, len(ratios)), LANES))
    costs, variances, lowest = scratch[0], scratch[1], scratch[2]
    for block in range(len(grams)):
        gram = grams[block]
        trace_gap = broadcast(count if has_kernel else 0)
        for i in range(first, size):
            trace_gap = trace_gap - load(gram, packed(i, i))
        _tridiagonalise(gram, size, scratch[0], scratch[1])
        low = broadcast(np.inf)
        for step in range(len(ratios)):
            cost, variance = _cost(gram, size, count, ratios[step], most_variance)
            cost = cost + max(trace_gap, 0.0) * load(ratios[step], 2)
            store(costs, step, cost)
            store(variances, step, variance)
            low = min(cost, low)
        store(lowest, 0, low)
        for lane in range(LANES):
            if lowest[0, lane] < least:
                least, step = lowest[0, lane], 0
                while costs[step, lane] != least:
                    step += 1
                signal, candidate = variances[step, lane], (block * LANES + lane) * has_kernel
                best = Choice(candidate, signal, signal * ratios[step, 1, lane])
    return best


@inlined
def _cost(
    gram: Floats, size: int, count: int, ratios: Floats, most_variance: float
) -> tuple[Vector, Vector]:
    """Minus twice the log likelihood at a noise ratio, less a constant; and the best variance."""
    ratio, inverse = load(ratios, 1), load(ratios, 2)
    log_determinant = (count - size + 1) * load(ratios, 0)
    # The three-term recurrence for the trailing minors of the tridiagonal ΦᵀΦ + ratio · I.
    minor, previous = load(gram, packed(size - 1, size - 1)) + ratio, broadcast(1)
    for i in range(size - 2, 0, -1):
        diagonal, coupling = load(gram, packed(i, i)) + ratio, load(gram, packed(i + 1, i))
        minor, previous = diagonal * minor - coupling * previous, minor
        if i % _RESCALE_EVERY == 0:
            log_determinant, minor, previous = (
                log_determinant + log(minor),
                broadcast(1),
                previous / minor,
            )
    unexplained = load(gram, 0) - load(gram, packed(1, 0)) * previous / minor
    quadratic = max(unexplained, 0.0) * inverse
    variance = min(quadratic * (1 / count), most_variance)
    variance = max(variance, LEAST_NOISE * inverse)
    return count * log(variance) + quadratic / variance + log_determinant + log(minor), variance


@jit
def _tridiagonalise(gram: Floats, size: int, reflector: Floats, product: Floats) -> None:
    """Householder reduction, which rotates only the features. Stores the subdiagonal squared."""
    for k in range(size - 1):
        square = broadcast(0)
        for i in range(k + 1, size):
            store(reflector, i, load(gram, packed(i, k)))
            square = square + load(reflector, i) * load(reflector, i)
        store(gram, packed(k + 1, k), square)
        head = load(reflector, k + 1)
        length = math.copysign(sqrt(square), head)
        store(reflector, k + 1, head + length)
        # The tiny term avoids dividing by 0 for a column of zeros.
        _reflect(gram, k + 1, size, 1 / (square + head * length + 1e-280), reflector, product)


@inlined
def _reflect(
    gram: Floats, start: int, size: int, beta: Vector, reflector: Floats, product: Floats
) -> None:
    """Apply I - beta v vᵀ, with v = `reflector`, on both sides of the block from `start` on."""
    for i in range(start, size):
        total = load(gram, packed(i, i)) * load(reflector, i)
        for j in range(start, i):
            total = total + load(gram, packed(i, j)) * load(reflector, j)
            store(product, j, load(product, j) + load(gram, packed(i, j)) * load(reflector, i))
        store(product, i, total)
    overlap = broadcast(0)
    for i in range(start, size):
        overlap = overlap + load(product, i) * load(reflector, i)
    for i in range(start, size):
        own = load(reflector, i)
        correction = beta * (load(product, i) - 0.5 * beta * overlap * own)
        store(product, i, correction)
        for j in range(start, i + 1):
            change = own * load(product, j) + correction * load(reflector, j)
            store(gram, packed(i, j), load(gram, packed(i, j)) - change)
