"""A kernel as two arrays, `code` and `parameters`, that compiled code can evaluate.

The kernel is expanded into a sum of products, and each row of `code` is one factor. Each factor's
formula is compiled separately and called through a function pointer. So the callers are compiled
once for all kernels, and adding or editing a kernel does not invalidate their cache.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from streamcpd._jit.decorators import callback, inlined, jit
from streamcpd.arrays import Floats, Ints

Formula: TypeAlias = Callable[..., tuple[float, ...]]

# The columns of `code`: a `Factor`, and the rows at which its product starts and ends.
ADDRESS, SIZE, STATIONARY, OFFSET, FIRST, END = range(6)
_MOST_PARAMETERS = 3


class Factor(NamedTuple):
    formula: Formula
    size: int
    """How many parameters it has, the variance among them."""
    stationary: bool
    offset: int
    """Where its parameters start."""


Terms: TypeAlias = list[list[Factor]]


class Code(np.ndarray):
    """The encoded kernel. Function pointers are per process, so a copy is encoded again."""

    terms: Terms

    def __reduce__(self) -> tuple[Any, ...]:
        return encode, (self.terms,)

    def __deepcopy__(self, _: Any) -> "Code":
        return encode(self.terms)


def encode(terms: Terms) -> Code:
    rows: list[tuple[int, ...]] = []
    for term in terms:
        span = len(rows), len(rows) + len(term)
        rows += [(_compile(each.formula, each.size).address, *each[1:], *span) for each in term]
    code = np.array(rows, np.int64).view(Code)
    code.terms = terms
    return code


@cache
def _compile(formula: Formula, size: int) -> Any:
    if size > _MOST_PARAMETERS:
        raise TypeError(f"{formula.__qualname__} has over two parameters; make it a product")
    return callback(formula, types.UniTuple(types.float64, size + 1)(*[types.float64] * size))


@jit
def covariance(code: Ints, parameters: Floats, distance: float, dot: float) -> float:
    total, product = 0.0, 1.0
    for row in range(len(code)):
        product *= _factor(code, row, parameters, distance, dot)[0]
        if row + 1 == code[row, END]:
            total, product = total + product, 1.0
    return total


@jit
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
        value, slope, second, third = _factor(code, row, parameters, distance, dot)
        size, at = code[row, SIZE], code[row, OFFSET]
        gradient[at] += weight * others * value
        if size > 1:
            gradient[at + 1] += weight * others * second
        if size > 2:
            gradient[at + 2] += weight * others * third
        if code[row, STATIONARY]:
            by_distance += others * slope
        else:
            by_dot += others * slope
        total += others * value if row == code[row, FIRST] else 0.0
    return total, by_distance, by_dot


@jit
def matrix(code: Ints, parameters: Floats, left: Floats, right: Floats) -> Floats:
    """The covariances between the rows of `left` and those of `right`."""
    result = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            distance, dot = separation(left, i, right, j)
            result[i, j] = covariance(code, parameters, distance, dot)
    return result


@jit
def matrix_gradients(code: Ints, parameters: Floats, left: Floats, right: Floats) -> Floats:
    """The derivatives of `matrix` by the log parameters, which are the last axis."""
    result = np.zeros((len(left), len(right), len(parameters)))
    for i in range(len(left)):
        for j in range(len(right)):
            distance, dot = separation(left, i, right, j)
            add_gradient(code, parameters, distance, dot, 1.0, result[i, j])
    return result


@jit
def pull_back(
    code: Ints, parameters: Floats, left: Floats, right: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The vector-Jacobian product: d sum(`weights` * `matrix`) by log parameters and by `left`."""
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


@jit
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
    """The value; its derivatives by distance or dot, and by the 2nd and 3rd parameters' logs."""
    address, at = code[row, ADDRESS], code[row, OFFSET]
    x, second, third = distance if code[row, STATIONARY] else dot, 0.0, 0.0
    if code[row, SIZE] == 1:
        value, slope = _call(address, (x,))
    elif code[row, SIZE] == 2:
        value, slope, second = _call(address, (x, parameters[at + 1]))
    else:
        value, slope, second, third = _call(address, (x, parameters[at + 1], parameters[at + 2]))
    variance = parameters[at]
    return variance * value, variance * slope, variance * second, variance * third


def _typed_call(_: Any, address: Any, numbers: Any) -> Any:
    """Call the formula at `address`, which returns one number more than it takes."""
    size, number = len(numbers), ir.DoubleType()
    formula = ir.FunctionType(ir.ArrayType(number, size + 1), [number] * size).as_pointer()

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = [builder.extract_value(arguments[1], i) for i in range(size)]
        return builder.call(builder.inttoptr(arguments[0], formula), given)

    return types.UniTuple(types.float64, size + 1)(address, numbers), emit


_call: Callable[..., Any] = intrinsic(_typed_call)
