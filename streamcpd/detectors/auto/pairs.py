"""CUSUM tests (Page, 1954) for a new correlation between two channels' innovations x and y.

The statistic is the agreement a = 2xy / (x² + y²), which no change in their size moves. For normal
x and y with correlation r, its density is proportional to √(1 - r²) / (1 - r a).
"""

import math

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Ints, Record

_NEIGHBOURS = 12  # with more channels than this, each is paired with the next few only
_SHIFTS = np.tanh(np.array([-1.5, -0.6, 0.6, 1.5]))  # of Fisher's z
_COUNT = len(_SHIFTS)
_LEAST_READINGS = 100
_NO_CHANGE = 6.0

PAIR = layout(
    count="f8",
    agreement="f8",  # running mean
    correlation="f8",  # as it was when no CUSUM was above `_NO_CHANGE`
    cusums=("f8", _COUNT),
    # Of each alternative's most probable run.
    agreements=("f8", _COUNT),
    lengths=("f8", _COUNT),
    start_rows=("i8", _COUNT),
    best="f8",
    best_row="i8",
)


def pairings(width: int) -> Ints:
    pairs = [(i, j) for i in range(width) for j in range(i + 1, min(i + _NEIGHBOURS, width))]
    return np.array(pairs, np.int64).reshape(-1, 2)


@jit
def update(pair: Record, row: int, one: float, other: float) -> None:
    if not one**2 + other**2 > 0:
        return
    agreement = 2 * one * other / (one**2 + other**2)
    old, pair.best = pair.correlation, 0.0
    for k in range(_COUNT if pair.count >= _LEAST_READINGS else 0):
        new = _bounded((old + _SHIFTS[k]) / (1 + old * _SHIFTS[k]))
        ratio = (
            math.sqrt((1 - new**2) / (1 - old**2)) * (1 - old * agreement) / (1 - new * agreement)
        )
        if pair.cusums[k] == 0:
            pair.agreements[k], pair.lengths[k], pair.start_rows[k] = 0.0, 0.0, row
        pair.agreements[k] += agreement
        pair.lengths[k] += 1
        pair.cusums[k] = max(pair.cusums[k] + math.log(ratio), 0.0)
        if pair.cusums[k] > pair.best:
            pair.best, pair.best_row = pair.cusums[k], pair.start_rows[k]
    pair.count = min(pair.count + 1, 2000.0)
    pair.agreement += (agreement - pair.agreement) / pair.count
    if pair.best < _NO_CHANGE:
        pair.correlation = _bounded(correlation(pair.agreement))


@inlined
def correlation(agreement: float) -> float:
    """r = 2a / (1 + a²), for a mean agreement a of two normal variables."""
    return 2 * agreement / (1 + agreement**2)


@inlined
def _bounded(value: float) -> float:
    return min(max(value, -0.99), 0.99)
