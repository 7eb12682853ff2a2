"""Logarithm and exponential as plain arithmetic, for a `Vector` or a loop that is to vectorise."""

import math
from typing import Any

from llvmlite import ir
from numba import types

from streamcpd._jit.decorators import inlined
from streamcpd._jit.simd import (
    LANES,
    Vector,
    VectorType,
    broadcast,
    call,
    intrinsic,
    largest_lane,
    load_slice,
    sum_of_lanes,
    where,
)
from streamcpd.arrays import Floats

_LOG_TWO = math.log(2)
_MANTISSA = 52
_BIAS = 1023
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_UNDERFLOW = -600.0  # well clear of subnormal numbers, which are slow


@inlined
def log(x: Vector | float) -> Any:
    """log(m 2^e) = 2 atanh((m - 1) / (m + 1)) + e log 2. For positive, normal `x`, to 1e-13."""
    mantissa, exponent = _frexp(x)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    # The series of 2 atanh(s), in halves that do not wait for each other.
    head = 2 + q * (2 / 3) + q * q * (2 / 5 + q * (2 / 7))
    tail = 2 / 9 + q * (2 / 11) + q * q * (2 / 13 + q * (2 / 15))
    return _LOG_TWO * exponent + s * (head + (q * q) * (q * q) * tail)


@inlined
def exp(x: Vector | float) -> Any:
    """exp(k log 2 + r) = 2^k exp(r). For `x` below 709, to 1e-11 of the result; 0 below -600."""
    bounded = where(x > _UNDERFLOW, x, _UNDERFLOW)
    k, power = _nearest_power_of_two(bounded * (1 / _LOG_TWO))
    r = bounded - _LOG_TWO * k
    q = r * r
    even = 1 + q * (1 / 2 + q * (1 / 24 + q * (1 / 720 + q * (1 / 40320))))
    odd = 1 + q * (1 / 6 + q * (1 / 120 + q * (1 / 5040 + q * (1 / 362880))))
    return (even + r * odd) * where(x > _UNDERFLOW, power, 0.0)


@inlined
def rolled(count: int) -> int:
    """`count`, hidden from LLVM, which would unroll a short loop and leave it scalar."""
    # Nor does it vectorise a loop that it knows to have fewer than 16 turns.
    most = max(count, 16) if count >= 8 else count
    return min(_opaque(count), most)


@inlined
def argmax(values: Floats) -> int:
    """The place of the first of the largest. Quicker to compile than numpy's."""
    best, largest = 0, values[0]
    for i in range(len(values)):
        best, largest = (i, values[i]) if values[i] > largest else (best, largest)
    return best


@inlined
def log_sum_exp(terms: Floats) -> float:
    """At least one of `terms` must be finite."""
    peaks, sums = broadcast(-math.inf), broadcast(0.0)
    for i in range(0, len(terms), LANES):
        peaks = max(load_slice(terms, i), peaks)
    largest = largest_lane(peaks)
    for i in range(0, len(terms), LANES):
        sums = sums + exp(load_slice(terms, i) - largest)
    return largest + log(sum_of_lanes(sums))


@inlined
def log_gamma_ratio(a: Vector | float) -> Any:
    """log Γ(a + 1/2) - log Γ(a), to about 1e-11: the asymptotic series, eight steps up."""
    ratio = _rising_factorial(a) / _rising_factorial(a + 0.5)
    r = 1 / (a + 8)
    q = r * r
    series = r * (-1 / 8 + q * (1 / 192 + q * (-1 / 640 + q * (17 / 14336))))
    return series + 0.5 * log((a + 8) * ratio * ratio)


@inlined
def _rising_factorial(a: Vector | float) -> Any:
    """a (a + 1) ... (a + 7), with the factors paired from the outside in."""
    outer = a * (a + 7)
    return (outer * (outer + 6)) * ((outer + 10) * (outer + 12))


def _types(value: Any) -> tuple[Any, Any]:
    """numba's type for the floats of a vector or a scalar, and LLVM's for their bits."""
    if isinstance(value, VectorType):
        return value, ir.VectorType(ir.IntType(64), LANES)
    return types.float64, ir.IntType(64)


@intrinsic
def _frexp(_: Any, value: Any) -> Any:
    """The mantissa m in [√½, √2) and the integer exponent e with value = m 2^e."""
    floats, integers = _types(value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, shift = arguments[0].type, integers(_MANTISSA)
        bits = builder.bitcast(arguments[0], integers)
        exponent = builder.ashr(builder.sub(bits, integers(_ROOT_HALF)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), kind)
        both = mantissa, builder.sitofp(exponent, kind)
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(floats, 2)(floats), emit


@intrinsic
def _nearest_power_of_two(_: Any, exponent: Any) -> Any:
    """The integer k nearest to `exponent`, and 2^k."""
    floats, integers = _types(exponent)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        k = call(builder, "rint.f64" if floats == types.float64 else "rint.v8f64", kind, *arguments)
        # Adding 2^52 leaves an integer in the low bits. AVX2 has no conversion to 64-bit integers.
        biased = builder.bitcast(builder.fadd(k, kind(2.0**_MANTISSA + _BIAS)), integers)
        power = builder.bitcast(builder.shl(biased, integers(_MANTISSA)), kind)
        return context.make_tuple(builder, signature.return_type, (k, power))

    return types.UniTuple(floats, 2)(floats), emit


@intrinsic
def _opaque(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        identity = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.asm(identity, "", "=r,0", arguments, side_effect=False)

    return types.int64(types.int64), generate
