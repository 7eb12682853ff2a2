"""JSON objects, flat or nested, in which the names alone settle what each field is."""

from collections.abc import Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import msgspec

from streamcpd.readings.documents import check_depth, flatten, unpack
from streamcpd.readings.messages.records import roles_of
from streamcpd.readings.messages.shortcuts.base import Block, Columns, Group, Shortcut
from streamcpd.readings.shapes import Shape, shape_of

_OBJECT = msgspec.json.Decoder(dict[str, Any])
_NO_OBJECT = (msgspec.DecodeError, ValueError, RecursionError)
_MOST_SHAPED = 200
"""Fields. Shapes are kept, so those of a feed with ever new names must stay small."""
_NUMBERS = frozenset({float, int, bool})


class JsonShortcut(Shortcut):
    format = "json"
    shapes = (tuple, lambda document: tuple(flatten(document)))

    _shape: Shape | None = None
    """That of the batch in hand, if all its messages have one."""

    def parse(self, payloads: Sequence[bytes]) -> list[Any]:
        with suppress(*_NO_OBJECT):
            first = _OBJECT.decode(payloads[0])
            check_depth(first, self.options.max_depth)
            if len(flatten(first)) <= _MOST_SHAPED:
                self._shape = shape_of(first, gaps=False)
                return list(map(self._shape.decoder.decode, payloads))
        self._shape = None
        with suppress(*_NO_OBJECT):
            return list(map(_OBJECT.decode, payloads))
        return [payload[:1] == b"{" and _parse(payload) for payload in payloads]

    def columns(self, parsed: Sequence[Any]) -> Columns | None:
        if self._shape:
            return self._shape.columns(parsed)
        return _leaves(parsed, "", self.options.max_depth)

    def block(self, group: Group, columns: Columns) -> Block | None:
        options, roles = self.options, roles_of(tuple(columns), self.options)
        values = {field: columns[field] for field in roles.measurements if field in columns}
        if (
            not values
            or len(roles.times) > 1
            or roles.maybe_times
            or roles.labels
            or any(path and path not in columns for path in (options.key, options.time))
            or options.records
            or (not self._shape and unpack(group.parsed[0])[1])
        ):
            return None
        sensors = columns[options.key] if options.key else group.keys
        if not any(sensors):
            return None
        are_names = not options.key or set(map(type, sensors)) == {str}
        if not (are_names and all(sensors) and _have_numbers(values)):
            raise ValueError("a message has no name or no number")
        return Block(sensors, columns[roles.times[0]] if roles.times else None, values)


def _parse(payload: bytes) -> dict[str, Any] | None:
    try:
        return _OBJECT.decode(payload)
    except _NO_OBJECT:
        return None


def _leaves(containers: Sequence[Any], prefix: str, depth: int) -> Columns | None:
    """`flatten` for many objects or lists at once, if they are all built alike."""
    if not depth:
        raise ValueError("it is nested too deeply")
    first = containers[0]
    shapes = list(map(tuple if type(first) is dict else len, containers))
    if shapes.count(shapes[0]) < len(shapes):
        return None
    leaves: Columns = {}
    for name in first if type(first) is dict else range(len(first)):
        column = list(map(itemgetter(name), containers))
        kinds = set(map(type, column))
        if kinds.isdisjoint((dict, list)):
            leaves[f"{prefix}{name}"] = column
        elif len(kinds) > 1 or (inner := _leaves(column, f"{prefix}{name}.", depth - 1)) is None:
            return None
        else:
            leaves |= inner
    return leaves


def _have_numbers(values: Columns) -> bool:
    if any(_NUMBERS.issuperset(map(type, column)) for column in values.values()):
        return True
    rows = zip(*values.values(), strict=True)
    return not any(_NUMBERS.isdisjoint(map(type, row)) for row in rows)
