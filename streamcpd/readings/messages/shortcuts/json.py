"""JSON objects, flat or nested, that hold one reading each."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from itertools import repeat
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from streamcpd.arrays import Floats
from streamcpd.readings import names
from streamcpd.readings.documents import check_depth, flatten, is_records
from streamcpd.readings.messages.collector import as_floats
from streamcpd.readings.messages.lines import Lines
from streamcpd.readings.messages.message import number
from streamcpd.readings.messages.records.arrays import may_hold_series
from streamcpd.readings.messages.records.labels import channel_field, sensor_field
from streamcpd.readings.messages.records.roles import Roles, roles_of
from streamcpd.readings.messages.records.rows import relabelled
from streamcpd.readings.messages.records.timing import MOST_AHEAD, MOST_BEHIND, is_stamp
from streamcpd.readings.messages.records.tree import JSON_STARTS
from streamcpd.readings.messages.shortcuts.base import Block, Columns, Group, MixedError, Shortcut
from streamcpd.readings.options import NONE
from streamcpd.readings.quality import are_missing_codes
from streamcpd.readings.shapes import Shape, shape_of

_OBJECT = msgspec.json.Decoder(dict[str, Any])
_NO_OBJECT = (msgspec.DecodeError, ValueError, RecursionError)
_MOST_SHAPED = 200
"""Fields. Shapes are kept, so those of a feed with ever new names must stay small."""
_NUMBERS = frozenset({float, int, bool})

Kinds = dict[str, frozenset[type]]


class JsonShortcut(Shortcut):
    format = "json"
    shapes = (tuple, lambda document: tuple(flatten(document)))

    _shape: Shape | None = None
    """That of the batch in hand, if all its messages have one."""

    def parse(self, payloads: Sequence[bytes]) -> list[Any]:
        for typed in (True, False):
            with suppress(*_NO_OBJECT):
                return self._parse_alike(payloads, typed)
        self._shape = None
        with suppress(*_NO_OBJECT):
            return list(map(_OBJECT.decode, payloads))
        return [payload[:1] == b"{" and _parse(payload) for payload in payloads]

    def _parse_alike(self, payloads: Sequence[bytes], typed: bool) -> list[Any]:
        first = _OBJECT.decode(payloads[0])
        check_depth(first, self.options.max_depth)
        if len(flatten(first)) > _MOST_SHAPED:
            raise ValueError("it has too many fields")
        self._shape = shape_of(first, gaps=False, typed=typed)
        if not isinstance(payloads, Lines):
            return list(map(self._shape.decoder.decode, payloads))
        if len(parsed := self._shape.decoder.decode_lines(payloads.block)) != len(payloads):
            raise ValueError("a line holds several documents")
        return parsed

    def columns(self, parsed: Sequence[Any]) -> Columns | None:
        if self._shape:
            return self._shape.columns(parsed)
        return _leaves(parsed, "", self.options.max_depth)

    def block(self, group: Group, columns: Columns) -> Block | None:
        options, first = self.options, {field: column[0] for field, column in columns.items()}
        roles = roles_of(tuple(columns), (), options)
        if (
            options.records
            or roles.writers
            or roles.envelope.is_change_event
            or may_hold_series(tuple(columns))
            or any(path not in (None, NONE, *columns) for path in (options.key, options.time))
            or (not self._shape and any(map(is_records, group.parsed[0].values())))
        ):
            return None
        times = self._times(group, columns, roles, first)
        kinds = self._shape and self._shape.kinds
        kinds = kinds or {field: frozenset(map(type, column)) for field, column in columns.items()}
        sensors, source = self._sensors(group, columns, roles, kinds)
        texts = _texts({f: column for f, column in columns.items() if column is not times}, kinds)
        labels = self._labels(columns, roles, kinds, sensors)
        values = {f: columns[f] for f in roles.measurements if f != source and f not in texts}
        for field in roles.maybe_stamps:
            if field in values and field not in options.values and _alike(is_stamp, columns[field]):
                del values[field]
        for flag in roles.flags:
            if (verdict := _alike(flag.verdict, columns[flag.field])) == "good":
                values.pop(flag.field, None)
            elif verdict != "no flag":
                return None
        if values and not _have_numbers(values, kinds, everywhere=bool(labels)):
            raise ValueError("a message has no number")
        numbers = {field: _without_codes(as_floats(column)) for field, column in values.items()}
        if not labels or len(values) == 1:
            return Block(sensors, times, numbers, labels)
        return Block(sensors, times, relabelled(numbers, _alike(str, labels)))

    def _times(
        self, group: Group, columns: Columns, roles: Roles, first: dict[str, Any]
    ) -> Sequence[Any] | None:
        times = roles.times
        if times.candidates != times.named or len(times.named) > 1:
            for field in {*times.candidates, *times.named}:
                _alike(_sort_of_time, columns[field])
        if times.day_and_clock(first):
            clocks, days = (columns[field] for field in times.named[:2])
            return list(map("{} {}".format, days, clocks))
        if (chosen := times.chosen(first)) is None:
            return None
        if other := times.witness(chosen, first):
            own, written = (
                self.reader.times.read_all(columns[f], group.stamps)[0] for f in (chosen, other)
            )
            if not np.all((own - written >= -MOST_BEHIND) & (own - written <= MOST_AHEAD)):
                raise ValueError("an epoch number is not plausible")
        return columns[chosen]

    def _sensors(
        self, group: Group, columns: Columns, roles: Roles, kinds: Kinds
    ) -> tuple[Sequence[str | None], str | None]:
        """Each message's sensor, and the field that gives it."""
        if (source := self.options.key) == NONE:
            return [None] * len(group.keys), None
        if source and not all(columns[source]):
            raise ValueError("a message has no name")
        if not source and roles.sensors and not _alike(bool, group.keys):
            source = roles.sensors[0]
            if names.words(source) == "id" or kinds[source] != {str} or not all(columns[source]):
                source = _chosen(
                    columns, roles.sensors, lambda row: sensor_field(row, roles, False)
                )
        if not source:
            return group.keys, None
        return columns[source] if kinds[source] == {str} else list(
            map(str, columns[source])
        ), source

    def _labels(
        self, columns: Columns, roles: Roles, kinds: Kinds, sensors: Sequence[str | None]
    ) -> Sequence[str] | None:
        """Each message's channel, if a field names it."""
        if not roles.channels:
            return None
        field: str | None = roles.channels[0]
        labels = columns[roles.channels[0]]
        if kinds[roles.channels[0]] != {str} or not set(labels).isdisjoint(sensors):
            is_given = bool(self.options.channel)
            field = _chosen(
                {**columns, None: sensors},
                (*roles.channels, None),
                lambda row: channel_field(row, roles, is_given, row[None]),
            )
            labels = list(map(str, columns[field])) if field else []
        if not all(labels):
            raise ValueError("a name is empty")
        return labels or None


def _alike(judge: Callable[[Any], Hashable], column: Sequence[Any]) -> Any:
    """What `judge` says of all the values. Raises `MixedError` if it does not say the same."""
    # True equals 1 and 1.0 in a set, but is not read as they are.
    distinct = set(column) if len(set(map(type, column)) & _NUMBERS) < 2 else column
    if len(verdicts := set(map(judge, distinct))) > 1:
        raise MixedError(map(judge, column))
    return verdicts.pop()


def _chosen(columns: Any, fields: Sequence[Any], choose: Callable[[Any], Hashable]) -> Any:
    """What `choose` says of each message's `fields`, which must be the same for all."""
    if any(len(set(map(type, columns[field]))) > 1 for field in fields):
        raise MixedError(zip(*(map(type, columns[field]) for field in fields), strict=True))
    rows = list(zip(*(columns[field] for field in fields), strict=True))
    choices = {row: choose(dict(zip(fields, row, strict=True))) for row in set(rows)}
    if len(distinct := set(choices.values())) > 1:
        raise MixedError(map(choices.__getitem__, rows))
    return distinct.pop()


def _without_codes(numbers: Floats) -> Any:
    numbers[are_missing_codes(numbers)] = np.nan
    return numbers


def _sort_of_time(value: Any) -> Any:
    is_text = type(value) is str
    return type(value), is_stamp(value), is_text and ":" in value, is_text and ":" in value[:3]


def _texts(columns: Columns, kinds: Kinds) -> set[str]:
    """The fields that hold nothing but words. Raises `ValueError` if one holds JSON."""
    found = set()
    for field in (each for each in columns if str in kinds[each]):
        words = [value for value in set(columns[field]) if type(value) is str]
        if any(map(str.startswith, words, repeat(JSON_STARTS))):
            raise ValueError("a string may hold JSON")
        if kinds[field] == {str} and all(number(word) is None for word in words):
            found.add(field)
    return found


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


def _have_numbers(values: Columns, kinds: Kinds, everywhere: bool) -> bool:
    """Whether each message has a number or a gap: in some field, or in every one."""
    whole = (
        str not in kinds[field] or None not in map(number, column)
        for field, column in values.items()
    )
    if everywhere:
        return all(whole)
    rows = zip(*values.values(), strict=True)
    return any(whole) or not any(_NUMBERS.isdisjoint(map(type, row)) for row in rows)
