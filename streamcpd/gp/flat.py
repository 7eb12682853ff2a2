"""Kernels as two flat arrays, which compiled code evaluates without compiling anew for each.

A kernel is multiplied out into a sum of products. Each row of `code` is one factor: its family,
where its values start in `parameters`, and the rows at which its product starts and ends.
Every family depends on two inputs only through their `distance` and their `dot` product.
"""

import math

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.compiled import inlined, kernel

RBF, MATERN12, MATERN32, MATERN52, RQ, PERIODIC, COSINE, SPECTRAL, LINEAR, CONSTANT = range(10)
FAMILY, OFFSET, FIRST, END = range(4)

_SIZES = (2, 2, 2, 2, 3, 3, 2, 3, 1, 1)
_FAR = 1e100  # lengthscales; farther would overflow on the way to a covariance of 0


@kernel
def covariance(code: Ints, parameters: Floats, distance: float, dot: float) -> float:
    total, product = 0.0, 1.0
    for row in range(len(code)):
        product *= _factor(code, row, parameters, distance, dot)[0]
        if row + 1 == code[row, END]:
            total, product = total + product, 1.0
    return total


@kernel
def add_gradient(
    code: Ints, parameters: Floats, distance: float, dot: float, weight: float, gradient: Floats
) -> tuple[float, float, float]:
    """Add `weight` times the derivatives by the log parameters to `gradient`.

    Returns the covariance and its derivatives by `distance` and by `dot`, without the weight.
    """
    total = by_distance = by_dot = 0.0
    for row in range(len(code)):
        others = 1.0
        for other in range(code[row, FIRST], code[row, END]):
            if other != row:
                others *= _factor(code, other, parameters, distance, dot)[0]
        value, second, third, slope = _factor(code, row, parameters, distance, dot)
        family, at = code[row, FAMILY], code[row, OFFSET]
        gradient[at] += weight * others * value
        if _SIZES[family] > 1:
            gradient[at + 1] += weight * others * second
        if _SIZES[family] > 2:
            gradient[at + 2] += weight * others * third
        by_distance += others * slope
        by_dot += others * parameters[at] if family == LINEAR else 0.0
        total += others * value if row == code[row, FIRST] else 0.0
    return total, by_distance, by_dot


@kernel
def matrix(code: Ints, parameters: Floats, left: Floats, right: Floats) -> Floats:
    """The covariances between the rows of `left` and those of `right`."""
    result = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            distance, dot = separation(left, i, right, j)
            result[i, j] = covariance(code, parameters, distance, dot)
    return result


@kernel
def matrix_gradients(code: Ints, parameters: Floats, left: Floats, right: Floats) -> Floats:
    """The derivatives of `matrix` by the log parameters, which are the last axis."""
    result = np.zeros((len(left), len(right), len(parameters)))
    for i in range(len(left)):
        for j in range(len(right)):
            distance, dot = separation(left, i, right, j)
            add_gradient(code, parameters, distance, dot, 1.0, result[i, j])
    return result


@kernel
def pull_back(
    code: Ints, parameters: Floats, left: Floats, right: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The derivatives of sum(`weights` * `matrix`) by the log parameters, and by `left`."""
    by_parameters, by_left = np.zeros(len(parameters)), np.zeros(left.shape)
    for i in range(len(left)):
        for j in range(len(right)):
            distance, dot = separation(left, i, right, j)
            _, by_distance, by_dot = add_gradient(
                code, parameters, distance, dot, weights[i, j], by_parameters
            )
            radial = by_distance / distance if distance > 0 else 0.0
            for axis in range(left.shape[1]):
                along = radial * (left[i, axis] - right[j, axis]) + by_dot * right[j, axis]
                by_left[i, axis] += weights[i, j] * along
    return by_parameters, by_left


@kernel
def trace(code: Ints, parameters: Floats, points: Floats) -> tuple[float, Floats]:
    """The sum of the variances at `points`, and its derivatives by the log parameters."""
    total, gradient = 0.0, np.zeros(len(parameters))
    for i in range(len(points)):
        distance, dot = separation(points, i, points, i)
        total += add_gradient(code, parameters, distance, dot, 1.0, gradient)[0]
    return total, gradient


@inlined
def separation(left: Floats, i: int, right: Floats, j: int) -> tuple[float, float]:
    """The distance and the dot product of row `i` of `left` and row `j` of `right`."""
    square = dot = 0.0
    for axis in range(left.shape[1]):
        square += (left[i, axis] - right[j, axis]) ** 2
        dot += left[i, axis] * right[j, axis]
    return math.sqrt(square), dot


@inlined
def _factor(
    code: Ints, row: int, parameters: Floats, distance: float, dot: float
) -> tuple[float, float, float, float]:
    """The value; its derivatives by the logs of the 2nd and 3rd parameters, and by distance."""
    family, at = code[row, FAMILY], code[row, OFFSET]
    variance = parameters[at]
    if family >= LINEAR:
        return variance * dot if family == LINEAR else variance, 0.0, 0.0, 0.0
    last = parameters[at + _SIZES[family] - 1]
    value, second, third, slope = _correlation(family, distance, parameters[at + 1], last)
    return variance * value, variance * second, variance * third, variance * slope


@kernel
def _correlation(
    family: int, distance: float, scale: float, last: float
) -> tuple[float, float, float, float]:
    """As `_factor`, at unit variance. `scale` is the second parameter, `last` the last."""
    if family == PERIODIC:
        angle = math.pi * distance / last
        square = (math.sin(angle) / scale) ** 2
        value = math.exp(-square / 2)
        by_angle = -value * math.sin(2 * angle) / (2 * scale**2)
        return value, value * square, -by_angle * angle, by_angle * math.pi / last
    reach = min(distance / scale, _FAR)
    if family == COSINE:
        value, by_reach = _wave(reach)
        return value, -by_reach * reach, 0.0, by_reach / scale
    if family == RQ:
        spread = reach**2 / (2 * last)
        logarithm = math.log1p(spread)
        value = math.exp(-last * logarithm)
        by_reach = -value * reach / (1 + spread)
        by_shape = value * last * (spread / (1 + spread) - logarithm)
        return value, -by_reach * reach, by_shape, by_reach / scale
    value, by_reach = _decay(family, reach)
    if family == SPECTRAL:
        wave, by_turns = _wave(distance / last)
        slope = by_reach * wave / scale + value * by_turns / last
        return value * wave, -by_reach * reach * wave, -value * by_turns * distance / last, slope
    return value, -by_reach * reach, 0.0, by_reach / scale


@inlined
def _wave(turns: float) -> tuple[float, float]:
    return math.cos(2 * math.pi * turns), -2 * math.pi * math.sin(2 * math.pi * turns)


@inlined
def _decay(family: int, reach: float) -> tuple[float, float]:
    """A Matérn or Gaussian correlation at `reach` lengthscales, and its derivative."""
    if family in (RBF, SPECTRAL):
        value = math.exp(-(reach**2) / 2)
        return value, -reach * value
    rate = 1.0 if family == MATERN12 else math.sqrt(3.0 if family == MATERN32 else 5.0)
    u = rate * reach
    fall = math.exp(-u)
    if family == MATERN12:
        return fall, -fall
    if family == MATERN32:
        return (1 + u) * fall, -rate * u * fall
    return (1 + u + u * u / 3) * fall, -rate * u * (1 + u) / 3 * fall
