"""Gaussian processes over time as Kalman filters: a rank-1 update in constant time.

A process is a constant level, plus a signal with two states, plus noise. The signal is Matérn
1/2, Matérn 3/2 or a straight line through the start. Any time step is exact. Beliefs are tuples
of numbers, so that a loop over many of them vectorises.
"""

import math
from typing import TypeAlias

from streamcpd._jit.decorators import inlined

FAMILIES = ("matern12", "matern32", "linear")
MATERN12, MATERN32, LINEAR = range(len(FAMILIES))

# The means of the level, the signal and its rate; then their covariance's upper triangle, by rows.
Belief: TypeAlias = tuple[float, float, float, float, float, float, float, float, float]
BELIEF_SIZE = 9
# The signal's transition matrix, by rows; then the upper triangle of the covariance that it adds.
Transition: TypeAlias = tuple[float, float, float, float, float, float, float]


@inlined
def prior(family: int, lengthscale: float, variance: float, level_variance: float) -> Belief:
    signal = 0.0 if family == LINEAR else variance
    rate = (0.0, 3.0, 1.0)[family] * variance / lengthscale**2
    return 0.0, 0.0, 0.0, level_variance, 0.0, 0.0, signal, 0.0, rate


@inlined
def transition(family: int, lengthscale: float, variance: float, step: float) -> Transition:
    if family == LINEAR:
        return 1.0, step, 0.0, 1.0, 0.0, 0.0, 0.0
    if family == MATERN12:
        decay = math.exp(-step / lengthscale)
        return decay, 0.0, 0.0, 0.0, variance * (1 - decay * decay), 0.0, 0.0
    rate = math.sqrt(3) / lengthscale
    decay, square = math.exp(-rate * step), rate * rate
    a, b = decay * (1 + rate * step), decay * step
    c, d = -square * b, decay * (1 - rate * step)
    added = 1 - a * a - square * b * b, -a * c - square * b * d, square - c * c - square * d * d
    return a, b, c, d, variance * added[0], variance * added[1], variance * added[2]


@inlined
def advance(belief: Belief, move: Transition) -> Belief:
    level, signal, rate, ll, ls, lr, ss, sr, rr = belief
    a, b, c, d, add_ss, add_sr, add_rr = move
    top, bottom = (a * ss + b * sr, a * sr + b * rr), (c * ss + d * sr, c * sr + d * rr)
    return (
        level,
        a * signal + b * rate,
        c * signal + d * rate,
        ll,
        a * ls + b * lr,
        c * ls + d * lr,
        a * top[0] + b * top[1] + add_ss,
        c * top[0] + d * top[1] + add_sr,
        c * bottom[0] + d * bottom[1] + add_rr,
    )


@inlined
def expect(belief: Belief, noise: float) -> tuple[float, float]:
    """The mean and variance of a reading."""
    level, signal, _, ll, ls, _, ss, _, _ = belief
    return level + signal, max(ll + 2 * ls + ss, 0.0) + noise


@inlined
def condition(belief: Belief, error: float, precision: float) -> Belief:
    """Take in a reading, given its error and 1 / its variance. A precision of 0 ignores it."""
    level, signal, rate, ll, ls, lr, ss, sr, rr = belief
    with_level, with_signal, with_rate = ll + ls, ls + ss, lr + sr
    to_level, to_signal = with_level * precision, with_signal * precision
    to_rate = with_rate * precision
    return (
        level + to_level * error,
        signal + to_signal * error,
        rate + to_rate * error,
        ll - to_level * with_level,
        ls - to_level * with_signal,
        lr - to_level * with_rate,
        ss - to_signal * with_signal,
        sr - to_signal * with_rate,
        rr - to_rate * with_rate,
    )
