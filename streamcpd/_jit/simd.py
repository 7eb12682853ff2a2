"""A SIMD vector of eight floats for compiled code.

ADAGA puts one candidate model in each lane and GP-BOCPD one run, because a loop over so few costs
several times its arithmetic. A `Vector` is an LLVM vector, which compiles to the processor's own
SIMD instructions. It supports + - * /, min, max and copysign, with another vector or with a scalar.
A comparison gives 1.0 or 0.0 in each lane.

`load` and `store` take a C-contiguous array whose last axis has length `LANES`, and a flat index
over its other axes. `load_slice` and `store_slice` take a contiguous 1-D array of any length.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
Vector: TypeAlias = Any

# Callers omit an intrinsic's first parameter, which type checkers cannot follow.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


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


def _slice(context: Any, builder: Any, type_: Any, values: Any, start: Any) -> tuple[Any, Any, Any]:
    """The address of `values[start]`, the count from there on, and whether that is under LANES."""
    assert (type_.ndim, type_.layout, type_.dtype) == (1, "C", types.float64)
    array = context.make_array(type_)(context, builder, values)
    length, lanes = builder.extract_value(array.shape, 0), start.type(LANES)
    left = builder.sub(length, start)
    # The remainder lets LLVM drop the short case where the length is a constant.
    has_remainder = cgutils.is_not_null(builder, builder.urem(length, lanes))
    is_short = builder.and_(has_remainder, builder.icmp_signed("<", left, lanes))
    return builder.bitcast(builder.gep(array.data, [start]), _VECTOR.as_pointer()), left, is_short


def _copy(builder: Any, target: Any, source: Any, count: Any) -> None:
    cgutils.raw_memcpy(builder, target, source, count, itemsize=8)


@intrinsic
def load_slice(_: Any, values: Any, start: Any) -> Any:
    """`values[start : start + LANES]`, padded with -inf. `start` is a multiple of `LANES`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        address, left, is_short = _slice(context, builder, values, *arguments)
        padded = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_then(is_short):
            builder.store(_VECTOR([-math.inf] * LANES), padded)
            _copy(builder, padded, address, left)
        return builder.load(builder.select(is_short, padded, address), align=8)

    return _TYPE(values, types.intp), emit


@intrinsic
def store_slice(_: Any, values: Any, start: Any, value: Any) -> Any:
    """The inverse of `load_slice`. Lanes past the end are dropped."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address, left, is_short = _slice(context, builder, values, *arguments[:2])
        padded = cgutils.alloca_once(builder, _VECTOR)
        builder.store(arguments[2], builder.select(is_short, padded, address), align=8)
        with builder.if_then(is_short):
            _copy(builder, address, padded, left)

    return types.void(values, types.intp, _TYPE), emit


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


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of one of LLVM's intrinsics."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(function, arguments)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _VECTOR)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))

_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(math.copysign, lambda builder, a, b: call(builder, "copysign.v8f64", _VECTOR, a, b))

_define(operator.gt, _comparison(">"))
_define(operator.ge, _comparison(">="))


@intrinsic
def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """As `np.where`, for vectors or for scalars."""
    is_vector = condition == _TYPE

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not is_vector:
            return builder.select(*arguments)
        flags, *choices = (
            _as_vector(context, builder, *pair)
            for pair in zip(arguments, signature.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered("!=", flags, _VECTOR(None)), *choices)

    scalar = types.float64(types.boolean, types.float64, types.float64)
    return _TYPE(condition, chosen, other) if is_vector else scalar, emit


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return call(builder, "sqrt.v8f64", _VECTOR, *arguments)

    return _TYPE(_TYPE), emit


def _reduction(function: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic that combines a vector's lanes in pairs, by a function of `_define`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        combine, value = context.get_function(function, _TYPE(_TYPE, _TYPE)), arguments[0]
        for distance in 4, 2, 1:
            order = ir.VectorType(ir.IntType(32), LANES)([i ^ distance for i in range(LANES)])
            value = combine(builder, (value, builder.shuffle_vector(value, value, order)))
        return builder.extract_element(value, ir.IntType(32)(0))

    return intrinsic(lambda _, value: (types.float64(_TYPE), emit))


sum_of_lanes, largest_lane, least_lane = _reduction(operator.add), _reduction(max), _reduction(min)
