"""Logarithm and exponential as plain arithmetic, so that the loops that call them vectorise."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from streamcpd._jit.decorators import inlined
from streamcpd.arrays import Floats

_LOG_TWO = math.log(2)
_MANTISSA = 52
_BIAS = 1023
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_UNDERFLOW = -600.0  # well clear of subnormal numbers, which are slow


@inlined
def log(x: float) -> float:
    """For positive, normal `x`; good to about 1e-13."""
    bits = _to_bits(x)
    exponent = (bits - _ROOT_HALF) >> _MANTISSA
    mantissa = _from_bits(bits - (exponent << _MANTISSA))
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    # The series of 2 atanh(s), in halves that do not wait for each other.
    head = 2 + q * (2 / 3) + q * q * (2 / 5 + q * (2 / 7))
    tail = 2 / 9 + q * (2 / 11) + q * q * (2 / 13 + q * (2 / 15))
    return _LOG_TWO * exponent + s * (head + (q * q) * (q * q) * tail)


@inlined
def exp(x: float) -> float:
    """For `x` below 709; good to about 1e-11 of the result, and 0 below -600."""
    bounded = x if x > _UNDERFLOW else _UNDERFLOW
    biased = int(bounded / _LOG_TWO + (_BIAS + 0.5))
    r = bounded - _LOG_TWO * (biased - _BIAS)
    q = r * r
    even = 1 + q * (1 / 2 + q * (1 / 24 + q * (1 / 720 + q * (1 / 40320))))
    odd = 1 + q * (1 / 6 + q * (1 / 120 + q * (1 / 5040 + q * (1 / 362880))))
    return (even + r * odd) * _from_bits((biased << _MANTISSA) * (x > _UNDERFLOW))


@inlined
def rolled(count: int) -> int:
    """`count`, hidden from LLVM, which would unroll a short loop and leave it scalar."""
    # Nor does it vectorise a loop that it knows to have fewer than 16 turns.
    most = max(count, 16) if count >= 8 else count
    return min(_opaque(count), most)  # type: ignore[call-arg]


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
    largest = terms[0]
    for i in range(rolled(len(terms))):
        largest = terms[i] if terms[i] > largest else largest
    total = 0.0
    for i in range(rolled(len(terms))):
        total += exp(terms[i] - largest)
    return largest + log(total)


@inlined
def log_gamma_ratio(a: float) -> float:
    """log Γ(a + 1/2) - log Γ(a), to about 1e-11: the asymptotic series, eight steps up."""
    above, below = 1.0, 1.0
    for step in range(8):
        above, below = above * (a + step), below * (a + step + 0.5)
    r = 1 / (a + 8)
    q = r * r
    series = r * (-1 / 8 + q * (1 / 192 + q * (-1 / 640 + q * (17 / 14336))))
    return series + 0.5 * log((a + 8) * (above / below) ** 2)


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing, value: (target(source), generate))


_to_bits = _reinterpret(types.float64, types.int64)
_from_bits = _reinterpret(types.int64, types.float64)


@intrinsic
def _opaque(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        identity = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.asm(identity, "", "=r,0", arguments, side_effect=False)

    return types.int64(types.int64), generate
