"""Arrays without reference counts, whose atomic updates can cost a tenth of a hot loop."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    members: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for place, member in enumerate(members):
        stripped = _strip(context, builder, member, builder.extract_value(value, place))
        value = builder.insert_value(value, stripped, place)
    return value


def _borrowed(typing: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _strip(context, builder, kind, arguments[0])

    return kind(kind), generate


borrowed: Any = intrinsic(_borrowed)
"""The same array, or nested tuples of them, uncounted. Python must own them during the call."""
