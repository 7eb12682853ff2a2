"""The Kalman filter of a Gaussian process over time, at a constant cost for each reading.

A reading is y = level + signal + noise. The level is constant, and the signal is a Matérn 1/2 or
Matérn 3/2 process, or a straight line from the start. The state is x = (level, signal, the signal's
rate), so H = (1, 1, 0). Transitions are exact for any time step (Hartikainen and Särkkä, 2010,
"Kalman filtering and smoothing solutions to temporal Gaussian process regression models").

The mean and covariance are a tuple of scalars, or of SIMD vectors for a bank of filters.
"""

import math
from typing import TypeAlias

from streamcpd._jit.decorators import inlined

FAMILIES = ("matern12", "matern32", "linear")
MATERN12, MATERN32, LINEAR = range(len(FAMILIES))

# The means of the level, the signal and its rate; then their covariance's upper triangle, by rows.
Belief: TypeAlias = tuple[float, float, float, float, float, float, float, float, float]
BELIEF_SIZE = 9
# The signal's transition matrix A, by rows; then the upper triangle of the process noise Q.
Transition: TypeAlias = tuple[float, float, float, float, float, float, float]


@inlined
def prior(family: int, lengthscale: float, variance: float, level_variance: float) -> Belief:
    """The belief before any reading: zero mean, and the stationary covariance P∞."""
    signal = 0.0 if family == LINEAR else variance
    rate = (0.0, 3.0, 1.0)[family] * variance / lengthscale**2
    return 0.0, 0.0, 0.0, level_variance, 0.0, 0.0, signal, 0.0, rate


@inlined
def transition(family: int, lengthscale: float, variance: float, step: float) -> Transition:
    """A = exp(F step) and Q = P∞ - A P∞ Aᵀ, where F is the process's drift matrix."""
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
def predict(belief: Belief, transition: Transition) -> Belief:
    """The time update: m ← A m, P ← A P Aᵀ + Q."""
    level, signal, rate, ll, ls, lr, ss, sr, rr = belief
    a, b, c, d, add_ss, add_sr, add_rr = transition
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
def predict_reading(belief: Belief, noise: float) -> tuple[float, float]:
    """The mean H m and the variance S = H P Hᵀ + noise of a reading."""
    level, signal, _, ll, ls, _, ss, _, _ = belief
    return level + signal, max(ll + 2 * ls + ss, 0.0) + noise


@inlined
def update(belief: Belief, innovation: float, precision: float) -> Belief:
    """The measurement update: m ← m + K innovation, P ← P - K H P, with K = P Hᵀ / S.

    `precision` is 1 / S. A precision of 0 ignores the reading.
    """
    level, signal, rate, ll, ls, lr, ss, sr, rr = belief
    level_cross, signal_cross, rate_cross = ll + ls, ls + ss, lr + sr
    level_gain, signal_gain = level_cross * precision, signal_cross * precision
    rate_gain = rate_cross * precision
    return (
        level + level_gain * innovation,
        signal + signal_gain * innovation,
        rate + rate_gain * innovation,
        ll - level_gain * level_cross,
        ls - level_gain * signal_cross,
        lr - level_gain * rate_cross,
        ss - signal_gain * signal_cross,
        sr - signal_gain * rate_cross,
        rr - rate_gain * rate_cross,
    )
