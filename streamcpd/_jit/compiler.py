"""A numba compiler whose output can be cached safely, and which says when it is at work.

numba names a record type in machine code by a counter of its process. Two layouts cached by two
processes could then share a name, and a third would run one's code on the other's data. While one
of our kernels compiles, and only then, records are named by their layout.
"""

import logging
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np


@cache
def cacheable_compiler() -> type | None:
    """A `pipeline_class` for numba's decorators; None if this numba does not allow for one."""
    try:
        from numba.core.compiler import Compiler
        from numba.core.itanium_mangler import mangle_type

        compile_function = Compiler.compile_extra
        record: Any = numba.from_dtype(np.dtype([("probe", "f8", 2)]))
        with _records_named_by_layout():
            if not all(
                _layout(kind) in mangle_type(kind) for kind in (record, record.typeof("probe"))
            ):
                return None
    except Exception:  # Another release of numba may fail in any way.
        return None

    class KernelCompiler(Compiler):
        def compile_extra(self, *arguments: Any, **options: Any) -> Any:
            _announce_once()
            # numba holds its global compiler lock here, so no other thread is compiling.
            with _records_named_by_layout():
                return compile_function(self, *arguments, **options)

    return KernelCompiler


def ignore_literals(dispatcher: Any) -> None:
    """Compile once for all integers, and not again for each constant that a kernel passes."""
    if template := getattr(dispatcher, "get_call_template", None):

        def for_plain_types(arguments: Any, keywords: Any) -> Any:
            return template(tuple(map(_plain_integer, arguments)), keywords)

        dispatcher.get_call_template = for_plain_types


def _plain_integer(kind: Any) -> Any:
    is_literal = isinstance(kind, numba.types.IntegerLiteral | numba.types.BooleanLiteral)
    return kind.literal_type if is_literal else kind


@contextmanager
def _records_named_by_layout() -> Iterator[None]:
    name = property(lambda kind: (type(kind).__name__, (_layout(kind),)))
    with ExitStack() as undo:
        for kind in (numba.types.Record, numba.types.NestedArray):
            if own := vars(kind).get("mangling_args"):
                undo.callback(setattr, kind, "mangling_args", own)
            else:
                undo.callback(delattr, kind, "mangling_args")
            kind.mangling_args = name  # type: ignore[method-assign, assignment]
        yield


def _layout(kind: Any) -> str:
    return f"layout{zlib.crc32(kind.name.encode())}"


@cache
def _announce_once() -> None:
    notice = "streamcpd is compiling for this machine, which later runs need not do"
    logging.getLogger("streamcpd._jit.decorators").warning(notice)
