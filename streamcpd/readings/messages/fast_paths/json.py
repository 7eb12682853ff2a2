"""JSON objects, flat or nested, that hold one reading each."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, compress
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from streamcpd.readings import names
from streamcpd.readings.batch import coded, used_names
from streamcpd.readings.documents import check_depth, flatten, is_records
from streamcpd.readings.messages.collector import Cells, as_floats
from streamcpd.readings.messages.fast_paths.base import Block, Columns, FastPath, Group
from streamcpd.readings.messages.fast_paths.columns import (
    Kinds,
    alike,
    cell_qualifiers,
    choice_of_all,
    extremes,
    have_numbers,
    read_flags,
    sort_of_time,
    text_fields,
    without_codes,
)
from streamcpd.readings.messages.lines import Lines, object_lines
from streamcpd.readings.messages.records.arrays import may_hold_series
from streamcpd.readings.messages.records.envelopes import Envelope
from streamcpd.readings.messages.records.labels import channel_field, is_name, sensor_field
from streamcpd.readings.messages.records.roles import Roles, is_name_and_value, roles_of
from streamcpd.readings.messages.records.rows import relabelled
from streamcpd.readings.messages.records.timing import MOST_AHEAD, MOST_BEHIND, is_stamp
from streamcpd.readings.options import NONE
from streamcpd.readings.shapes import Shape, shape_of
from streamcpd.readings.unit_fields import unit_fields

_OBJECT = msgspec.json.Decoder(dict[str, Any])
_NO_OBJECT = (msgspec.DecodeError, ValueError, RecursionError)
_NUMBERS = {int, float, bool, type(None)}
# A quote after a letter or digit ends a string, so this NaN is not within one.
_NAN_VALUE = re.compile(rb'NaN(?:(?<=\w":NaN)|(?<=\w": NaN))')
_MOST_SHAPED = 200
"""Fields. Shapes are kept, so those of a feed with ever new names must stay small."""


class JsonFastPath(FastPath):
    format = "json"
    shapes = (tuple, lambda document: tuple(flatten(document)))

    _shape: Shape | None = None
    """That of the batch in hand, if all its messages have one."""

    def parse(self, payloads: Sequence[bytes]) -> list[Any]:
        payloads = _without_nan(payloads)
        for typed in (True, False):
            try:
                return self._parse_alike(payloads, typed)
            except _NO_OBJECT as error:
                if not str(error).startswith("Expected `"):  # Only another type is worth a retry.
                    break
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
        texts = text_fields(
            {f: column for f, column in columns.items() if column is not times}, kinds
        )
        labels = self._labels(columns, roles, kinds, sensors)
        values = {f: columns[f] for f in roles.measurements if f != source and f not in texts}
        for field in roles.maybe_stamps:
            if (
                field in values
                and field not in options.values
                and alike(is_stamp, columns[field], extremes(columns[field]))
            ):
                del values[field]
        if any(field in values and not all(columns[field]) for field in roles.units):
            raise ValueError("a unit may be empty")
        flags = [(flag, read) for flag in roles.flags if (read := read_flags(flag, columns))]
        for flag, _ in flags:
            values.pop(flag.field, None)
        if values and not have_numbers(values, kinds, everywhere=bool(labels or roles.units)):
            raise ValueError("a message has no number")
        numbers = {field: without_codes(as_floats(column)) for field, column in values.items()}
        codes: Columns = {}
        for flag, read in flags:
            for field in numbers.keys() & flag.guarded:
                numbers[field][read.bad_rows] = np.nan
                if read.codes and codes.setdefault(field, read.codes) is not read.codes:
                    return None
        units: Columns = {
            each.measurement: _mapped(each.unit, columns[each.field])
            for each in unit_fields(roles.units, tuple(numbers))
        }
        qualifiers = cell_qualifiers(numbers, units, codes, len(sensors))
        unused = [
            ((sensor, field, ""), str(label))
            for field in roles.ignored(any(group.keys))
            for sensor, label in dict.fromkeys(zip(sensors, columns[field], strict=True))
            if is_name(label, field)
        ]
        if labels and len(values) != 1:
            numbers, labels = relabelled(numbers, alike(str, labels)), None
            if len(numbers) < len(values):
                return None
        return Block(sensors, times, numbers, labels, None, qualifiers, unused)

    def sparse_block(self, group: Group) -> Block | None:
        """Flat objects that differ only in which plain numbers they hold."""
        documents = group.parsed
        fields, codes = coded(list(chain.from_iterable(documents)))
        if len(fields) > _MOST_SHAPED or self.options.values:
            return None
        roles = roles_of(tuple(fields), (), self.options)
        # With any of these, a role would depend on which fields a message has, or on their order.
        if roles.flags or roles.value or roles.channels or roles.envelope != Envelope(frozenset()):
            return None
        if roles.units:
            return None
        if len(roles.sensors) > 1 or len({*roles.times.candidates, *roles.times.named}) > 1:
            return None
        texts = [field for field, value in documents[0].items() if type(value) is str]
        plain = set(roles.measurements).difference(roles.maybe_stamps, roles.sensors, texts)
        is_plain = np.array([field in plain for field in fields])[codes]
        cells = list(compress(chain.from_iterable(map(dict.values, documents)), is_plain.tolist()))
        others = [field for field in fields if field not in plain]
        widths = np.fromiter(map(len, documents), np.int64) - len(others)
        if len(cells) != widths.sum() or widths.min() < 1 or set(map(type, cells)) - _NUMBERS:
            return None
        columns: Columns = {field: list(map(itemgetter(field), documents)) for field in others}
        if any({dict, list} & set(map(type, column)) for column in columns.values()):
            return None
        # The other fields get their usual roles, with one number standing in for all.
        block = self.block(group, columns | {(stand_in := min(plain)): [0.0] * len(documents)})
        if not block or list(block.values) != [stand_in] or may_hold_series(tuple(fields)):
            return None
        channels, codes = used_names(fields, codes[is_plain])
        return block._replace(cells=Cells(channels, codes, without_codes(as_floats(cells)), widths))

    def _times(
        self, group: Group, columns: Columns, roles: Roles, first: dict[str, Any]
    ) -> Sequence[Any] | None:
        times = roles.times
        if times.candidates != times.named or len(times.named) > 1:
            for field in {*times.candidates, *times.named}:
                alike(sort_of_time, columns[field], extremes(columns[field]))
        if times.day_and_clock(first):
            clocks, days = (columns[field] for field in times.named[:2])
            return list(map("{} {}".format, days, clocks))
        if (chosen := times.chosen(first)) is None:
            return None
        if other := times.reference_field(chosen, first):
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
        if not source and roles.sensors and not alike(bool, group.keys):
            source = roles.sensors[0]
            if names.words(source) == "id" or kinds[source] != {str} or not all(columns[source]):
                source = choice_of_all(columns, roles.sensors, partial(sensor_field, roles=roles))
        if not source:
            return group.keys, None
        column = columns[source]
        return (column if kinds[source] == {str} else list(map(str, column))), source

    def _labels(
        self, columns: Columns, roles: Roles, kinds: Kinds, sensors: Sequence[str | None]
    ) -> Sequence[str] | None:
        """Each message's channel, if a field names it."""
        if not roles.channels:
            return None
        field: str | None = roles.channels[0]
        labels = columns[roles.channels[0]]
        is_plain = is_name_and_value(roles.channels[0], roles.value) and kinds[
            roles.channels[0]
        ] == {str}
        if not is_plain or not set(labels).isdisjoint(sensors):
            is_given = bool(self.options.channel)
            field = choice_of_all(
                {**columns, None: sensors},
                (*roles.channels, None),
                lambda row: channel_field(row, roles, is_given, row[None]),
            )
            labels = list(map(str, columns[field])) if field else []
        if not all(labels):
            raise ValueError("a name is empty")
        return labels or None


def _mapped(function: Callable[[Any], Any], column: Sequence[Any]) -> list[Any]:
    """Calls `function` once for each distinct value."""
    results = {value: function(value) for value in set(column)}
    return list(map(results.__getitem__, column))


def _without_nan(payloads: Sequence[bytes]) -> Sequence[bytes]:
    """Python writes a gap as NaN, which is no JSON. Other spellings need the general reader."""
    if isinstance(payloads, Lines):
        if b"N" not in payloads.block:
            return payloads
        return object_lines(_NAN_VALUE.sub(b"null", payloads.block)) or payloads
    if b"NaN" not in b"".join(payloads):
        return payloads
    return [_NAN_VALUE.sub(b"null", each) if b"NaN" in each else each for each in payloads]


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
