"""Asking for memory ahead of its use. With thousands of sensors, every state is out of cache."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamcpd._jit.decorators import inlined
from streamcpd.arrays import Ints, Record

LINE = 64  # bytes


@inlined
def prefetch(record: Record, offsets: Ints) -> None:
    """Start to load the bytes of `record` at these offsets, without waiting for them."""
    for i in range(len(offsets)):
        _prefetch(record, offsets[i])  # type: ignore[call-arg]


@intrinsic
def _prefetch(typing: Any, record: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.gep(builder.bitcast(arguments[0], pointer), [arguments[1]])
        for_writing, locality, of_data = word(1), word(2), word(1)
        builder.call(function, [address, for_writing, locality, of_data])

    return types.none(record, types.int64), generate
