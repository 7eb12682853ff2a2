"""How heavy the tails of some errors are."""

import math

from streamcpd.arrays import Floats
from streamcpd.compiled import kernel
from streamcpd.detectors.fastmath import log

_DEGREES = (3.0, 6.0, 15.0, 1000.0)  # of freedom
_ROUNDS = 6


@kernel
def tail_gain(squares: Floats) -> float:
    """How much better the best Student-t fits errors with these squares than a normal does."""
    count, mean = len(squares), 1e-200
    for square in squares:
        mean += square / count
    best = -math.inf
    for degrees in _DEGREES:
        scale, loss = _fit_scale(squares, degrees, mean / 2), 0.0
        for i in range(count):
            loss += log(1 + squares[i] / (degrees * scale))
        constant = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
        constant += 0.5 - 0.5 * math.log(degrees * scale / mean / 2)
        best = max(best, count * constant - (degrees + 1) / 2 * loss)
    return best


@kernel
def _fit_scale(squares: Floats, degrees: float, scale: float) -> float:
    """A few rounds of expectation and maximisation."""
    for _ in range(_ROUNDS):
        total = 0.0
        for i in range(len(squares)):
            total += (degrees + 1) * squares[i] / (degrees + squares[i] / scale)
        scale = total / len(squares) + 1e-200
    return scale
