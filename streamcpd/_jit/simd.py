"""A SIMD vector of eight floats for compiled code.

ADAGA puts one candidate model in each lane, because its matrices are so small that a loop over the
candidates costs several times its arithmetic. A `Vector` is an LLVM vector, which compiles to the
processor's own SIMD instructions. It supports + - * /, min, max and copysign, with another vector
or with a scalar. `load` and `store` take a C-contiguous array whose last axis has length `LANES`,
and a flat index over its other axes.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from streamcpd._jit.decorators import inlined

LANES = 8
Vector: TypeAlias = Any

# Callers omit an intrinsic's first parameter, which type checkers cannot follow.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_MANTISSA_BITS, _BITS_OF_ROOT_HALF = 52, 0x3FE6A09E667F3BCD


class VectorType(types.Type):
    pass


_TYPE = VectorType("float64x8")
register_model(VectorType)(lambda manager, type_: models.PrimitiveModel(manager, type_, _VECTOR))


def _address(context: Any, builder: Any, type_: Any, rows: Any, row: Any) -> Any:
    assert (type_.layout, type_.dtype) == ("C", types.float64)
    data = context.make_array(type_)(context, builder, rows).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, rows, *arguments), align=8)

    return _TYPE(rows, types.intp), emit


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, rows, *arguments[:2]), align=8)

    return types.void(rows, types.intp, _TYPE), emit


def _as_vector(context: Any, builder: Any, value: Any, type_: Any) -> Any:
    if type_ == _TYPE:
        return value
    number = context.cast(builder, value, type_, types.float64)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], number)

    return _TYPE(number), emit


def _define(function: Callable[..., Any], instruction: Callable[..., Any]) -> None:
    """Teach numba `function` of two `Vector`, or of one and a number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return instruction(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    type_callable(function)(lambda _: lambda a, b: _TYPE if _TYPE in (a, b) else None)
    for pair in (_TYPE, _TYPE), (_TYPE, types.Number), (types.Number, _TYPE):
        lower_builtin(function, *pair)(emit)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, arguments)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))

_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(math.copysign, lambda builder, a, b: _call(builder, "copysign", a, b))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _TYPE(_TYPE), lambda _, builder, __, arguments: _call(builder, "sqrt", *arguments)


@intrinsic
def _frexp(_: Any, value: Any) -> Any:
    """The mantissa m in [√½, √2) and the integer exponent e with value = m · 2^e."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, shift = builder.bitcast(arguments[0], _BITS), _BITS(_MANTISSA_BITS)
        exponent = builder.ashr(builder.sub(bits, _BITS(_BITS_OF_ROOT_HALF)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _VECTOR)
        both = mantissa, builder.sitofp(exponent, _VECTOR)
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_TYPE, 2)(_TYPE), emit


@inlined
def log(value: Vector) -> Vector:
    """log(m · 2^e) = 2 atanh((m - 1) / (m + 1)) + e log 2. For normal floats, to 1e-10."""
    mantissa, exponent = _frexp(value)
    u = (mantissa - 1) / (mantissa + 1)
    v = u * u
    atanh = u * (1 + v * (1 / 3 + v * (1 / 5 + v * (1 / 7 + v * (1 / 9 + v * (1 / 11))))))
    return 2 * atanh + exponent * math.log(2)
