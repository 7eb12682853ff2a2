"""The best of many low-rank models, from the Gram matrix of the values and their features.

A Gram matrix is a lower triangle packed by rows, with a candidate in each lane. Its first column
is the values'. Once it is tridiagonal, the Titsias bound at any ratio of noise to signal costs
one pass along the diagonal, and the best signal variance has a closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats
from streamcpd.detectors.adaga.lanes import LANES, Lanes, load, log, spread, sqrt, store
from streamcpd.detectors.adaga.window_test import LEAST_NOISE

LOG_RATIOS = np.linspace(-16.0, 8.0, 25)
_RATIOS = np.exp(LOG_RATIOS)
_RESCALE_EVERY = 16  # rows; a longer product of pivots could leave the range of floats


class Choice(NamedTuple):
    candidate: int
    variance: float
    noise: float


@inlined
def packed(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@inlined
def add_outer(grams: Floats, block: int, columns: Floats, size: int) -> None:
    """The rank-1 update for one reading, whose first `size` `columns` count."""
    for i in range(size):
        factor, start = load(columns, i), block * grams.shape[1] + packed(i, 0)
        for j in range(i + 1):
            store(grams, start + j, load(grams, start + j) + factor * load(columns, j))


@jit
def choose(grams: Floats, size: int, count: int, first: int, most_variance: float) -> Choice:
    """Maximise the bound over the candidates and noise ratios. This overwrites `grams`.

    `grams` is (blocks, packed, LANES), of `size` columns and `count` readings. The columns from
    `first` on approximate a kernel of unit variance, and are charged for what they miss of it.
    """
    best, least = Choice(0, 1.0, 1.0), np.inf
    scratch = np.empty((3, max(size, len(_RATIOS)), LANES))
    costs, variances, lowest = scratch[0], scratch[1], scratch[2]
    for block in range(len(grams)):
        gram = grams[block]
        missed = spread(count if first < size else 0)
        for i in range(first, size):
            missed = missed - load(gram, packed(i, i))
        _tridiagonalise(gram, size, scratch[0], scratch[1])
        low = spread(np.inf)
        for step in range(len(_RATIOS)):
            cost, variance = _cost(gram, size, count, step, most_variance)
            cost = cost + max(missed, 0.0) * (1 / _RATIOS[step])
            store(costs, step, cost)
            store(variances, step, variance)
            low = min(cost, low)
        store(lowest, 0, low)
        for lane in range(LANES):
            if lowest[0, lane] < least:
                least, step = lowest[0, lane], 0
                while costs[step, lane] != least:
                    step += 1
                signal = variances[step, lane]
                best = Choice(block * LANES + lane, signal, signal * _RATIOS[step])
    return best


@inlined
def _cost(
    gram: Floats, size: int, count: int, step: int, most_variance: float
) -> tuple[Lanes, Lanes]:
    """Minus twice the log likelihood at a noise ratio, less a constant; and the best variance."""
    ratio = _RATIOS[step]
    volume = spread((count - size + 1) * LOG_RATIOS[step])
    # The determinants of the trailing blocks of the features' matrix plus `ratio`.
    minor, previous = load(gram, packed(size - 1, size - 1)) + ratio, spread(1)
    for i in range(size - 2, 0, -1):
        diagonal, coupling = load(gram, packed(i, i)) + ratio, load(gram, packed(i + 1, i))
        minor, previous = diagonal * minor - coupling * previous, minor
        if i % _RESCALE_EVERY == 0:
            volume, minor, previous = volume + log(minor), spread(1), previous / minor
    unexplained = load(gram, 0) - load(gram, packed(1, 0)) * previous / minor
    misfit = max(unexplained, 0.0) * (1 / ratio)
    variance = min(misfit * (1 / count), most_variance)
    variance = max(variance, LEAST_NOISE / ratio)
    return count * log(variance) + misfit / variance + volume + log(minor), variance


@jit
def _tridiagonalise(gram: Floats, size: int, mirror: Floats, image: Floats) -> None:
    """Householder's reduction, which rotates the features only. It squares the subdiagonal."""
    for k in range(size - 1):
        square = spread(0)
        for i in range(k + 1, size):
            store(mirror, i, load(gram, packed(i, k)))
            square = square + load(mirror, i) * load(mirror, i)
        store(gram, packed(k + 1, k), square)
        head = load(mirror, k + 1)
        length = math.copysign(sqrt(square), head)
        store(mirror, k + 1, head + length)
        # The tiny term lets a column of zeros pass.
        _reflect(gram, k + 1, size, 1 / (square + head * length + 1e-280), mirror, image)


@inlined
def _reflect(
    gram: Floats, start: int, size: int, gain: Lanes, mirror: Floats, image: Floats
) -> None:
    """Apply I - gain · mirror mirrorᵀ on both sides of the block from `start` on."""
    for i in range(start, size):
        total = load(gram, packed(i, i)) * load(mirror, i)
        for j in range(start, i):
            total = total + load(gram, packed(i, j)) * load(mirror, j)
            store(image, j, load(image, j) + load(gram, packed(i, j)) * load(mirror, i))
        store(image, i, total)
    overlap = spread(0)
    for i in range(start, size):
        overlap = overlap + load(image, i) * load(mirror, i)
    for i in range(start, size):
        own = load(mirror, i)
        seen = gain * (load(image, i) - 0.5 * gain * overlap * own)
        store(image, i, seen)
        for j in range(start, i + 1):
            change = own * load(image, j) + seen * load(mirror, j)
            store(gram, packed(i, j), load(gram, packed(i, j)) - change)
