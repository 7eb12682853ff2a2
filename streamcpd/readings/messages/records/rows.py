"""A tree of records as rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from streamcpd.readings import names
from streamcpd.readings.messages.message import (
    Message,
    NoticeError,
    Row,
    UnreadableError,
    brief,
    in_time_order,
    numbers,
)
from streamcpd.readings.messages.qualifiers import qualified
from streamcpd.readings.messages.records import labels
from streamcpd.readings.messages.records.roles import Roles, roles_of
from streamcpd.readings.messages.records.timing import is_stamp
from streamcpd.readings.messages.records.tree import Record, record_of
from streamcpd.readings.options import NONE, MessageOptions
from streamcpd.readings.quality import MISSING_CODES
from streamcpd.readings.unit_fields import unit_fields


@dataclass(slots=True)
class _Reading:
    """A record as understood, with what it inherits from those around it."""

    record: Record
    roles: Roles
    values: dict[str, float]
    time: Any
    name: str | None
    """From a field such as `device_id`, or from the one that the setting `key` gives."""
    suffixes: tuple[str, ...] = ()
    """What else tells its sensor from others."""
    channel: str | None = None
    prefix: str = ""
    """Of its channels, where a message has several lists."""
    is_named: bool = False
    """Whether a field of its own names its sensor or its channel."""
    is_listed: bool = False


def record_rows(
    document: Any, message: Message, options: MessageOptions, is_table_row: bool = False
) -> list[Row]:
    """Read a number, a record, or records at any depth within an envelope."""
    return _Interpreter(message, options).rows(record_of(document, options), is_table_row)


def relabelled(values: dict[str, Any], name: str) -> dict[str, Any]:
    if len(values) == 1:
        return dict.fromkeys([name], *values.values())
    return {name if names.is_value(f) else f"{name}.{f}": v for f, v in values.items()}


class _Interpreter:
    def __init__(self, message: Message, options: MessageOptions) -> None:
        self._message, self._options = message, options

    def rows(self, record: Record, is_table_row: bool) -> list[Row]:
        message, options = self._message, self._options
        if record.lists and len(record.fields) > options.max_channels:
            detail = f"its envelope has {len(record.fields)} fields"
            raise UnreadableError("too_many_channels", detail)
        roles = self._roles(record)
        if roles.envelope.is_change_event and _is_deletion(record.fields):
            raise NoticeError
        is_change = roles.envelope.is_change_event or is_table_row
        if is_change and message.key and labels.is_primary_key(message.key, record.fields):
            message.key = None
        # One list may hold the readings of a whole gateway, whatever the key says.
        reading = self._read(
            record, None, named=not message.key or bool(self._lists(record, roles))
        )
        if not record.lists:
            return [self._row(reading)] if reading.values else []
        rows = [self._row(each) for each in self._readings(reading) if each.values]
        return in_time_order(rows)

    def _roles(self, record: Record) -> Roles:
        return roles_of(tuple(record.fields), tuple(record.lists), self._options)

    def _lists(self, record: Record, roles: Roles) -> dict[str, list[Record]]:
        if not record.lists or self._options.values or self._options.records:
            return record.lists
        return {path: v for path, v in record.lists.items() if path not in roles.envelope.outside}

    def _read(self, record: Record, outer: _Reading | None, named: bool = True) -> _Reading:
        fields, roles, options = record.fields, self._roles(record), self._options
        if options.key:
            source = options.key if fields.get(options.key) not in (None, "") else None
        else:
            # Beside a key, an envelope's bare id adds nothing.
            takes_bare_id = not (outer or self._message.key)
            source = labels.sensor_field(fields, roles, takes_bare_id) if named else None
        name = str(fields[source]) if source else outer.name if outer else None
        sensor = name if options.key else self._message.sensor(name)
        label = labels.channel_field(fields, roles, bool(options.channel), sensor)
        label = None if outer and record.lists and label == "name" else label  # a series' name
        time = roles.times.written(fields, self._message)
        reading = _Reading(
            record,
            roles,
            self._values(fields, roles, source),
            outer.time if outer and time is None else time,
            name,
            outer.suffixes if outer else (),
            str(fields[label]) if label else _inherited_channel(outer, roles, options),
            outer.prefix if outer else "",
            is_named=bool(source or label),
            is_listed=bool(outer),
        )
        if roles.writers and not options.key:
            reading.suffixes += tuple(
                str(fields[f]) for f in roles.writers if fields[f] is not None
            )
        if self._message.uses is not None:
            naming = [field for field in (source, label, *roles.writers) if field]
            self._message.uses.add_record(record, roles, reading.values, time, naming)
        if (
            outer
            and not (reading.suffixes and roles.writers)
            and (record.lists or not reading.is_named)
        ):
            own = labels.own_labels(record, roles, options.naming)
            self._label(reading, [f for f in own if not (reading.is_named and names.is_label(f))])
        return reading

    def _values(self, fields: dict[str, Any], roles: Roles, source: str | None) -> dict[str, float]:
        values = numbers({field: fields[field] for field in roles.measurements})
        values.pop(source, None)  # type: ignore[arg-type]
        for field in roles.maybe_stamps:
            if field in values and field not in self._options.values and is_stamp(fields[field]):
                del values[field]
        if not MISSING_CODES.isdisjoint(values.values()):
            values |= {field: math.nan for field, v in values.items() if v in MISSING_CODES}
        # A unit that is null has been read as a gap.
        for field in roles.units:
            if fields[field] in (None, ""):
                values.pop(field, None)
        for flag in roles.flags:
            flag.apply(fields[flag.field], values)
        for each in unit_fields(roles.units, tuple(values)) if roles.units else ():
            unit = each.unit(fields[each.field])
            values[each.measurement] = qualified(values[each.measurement], unit)
        return values

    def _label(self, reading: _Reading, chosen: list[str]) -> None:
        """Name a series by these fields: a lone value's channel, and otherwise its sensor."""
        fields = reading.record.fields
        for field in chosen:
            reading.values.pop(field, None)
        for field in chosen:
            if fields.get(field) in (None, ""):
                continue
            label, reading.is_named = str(fields[field]), True
            is_lone = len(reading.values) == 1 and not names.is_id(field)
            if self._options.key or (is_lone and (reading.name or reading.channel)):
                reading.channel = f"{reading.channel}.{label}" if reading.channel else label
            else:
                reading.suffixes += (label,)
            if self._message.uses is not None:
                self._message.uses.naming[field] = None

    def _readings(self, reading: _Reading) -> Iterator[_Reading]:
        """The record's own measurements, and those of the records in its lists."""
        lists = self._lists(reading.record, reading.roles)
        inner: list[_Reading] = []
        for path, records in lists.items():
            outer = replace(reading, prefix=path) if len(lists) > 1 else reading
            listed = [self._read(record, outer) for record in records]
            self._tell_apart(listed)
            for item in listed:
                inner += self._readings(item) if item.record.lists else [item]
        if not inner:
            yield reading
            return
        first = inner[0]
        # The envelope's own measurements were taken only once.
        if not first.is_named and not first.channel and len(lists) == 1:
            first.values = first.values | {
                f: v for f, v in reading.values.items() if f not in first.values
            }
        elif reading.values:
            time = first.time if reading.time is None else reading.time
            yield replace(reading, time=time, channel=None)
        yield from inner

    def _tell_apart(self, listed: list[_Reading]) -> None:
        if len(listed := [each for each in listed if each.values or each.record.lists]) < 2:
            return
        series = [(each.name, each.suffixes, each.channel) for each in listed]
        if len(set(series)) == len(series):
            return
        fields = [each.record.fields for each in listed]
        times = [
            0.0 if each.time is None else self._message.instant(each.time)[0] for each in listed
        ]
        chosen = labels.telling_apart(fields, listed[0].roles, series, times, self._options.naming)
        for each in listed if chosen else ():
            self._label(each, chosen)

    def _row(self, reading: _Reading) -> Row:
        message, options, fields = self._message, self._options, reading.record.fields
        is_undated = reading.time is None and options.time not in fields
        if is_undated and options.time not in (None, NONE):
            raise UnreadableError("bad_time", f"it has no time at {brief(options.time)}")
        if options.key and options.key != NONE:
            sensor: str | None = labels.required_name({options.key: reading.name}, options.key)
        else:
            sensor = message.sensor(reading.name)
            for suffix in filter(None, reading.suffixes):
                if not (sensor == message.key and labels.ends_in(sensor, suffix)):
                    sensor = f"{sensor}/{suffix}" if sensor not in (None, suffix) else suffix
        values = relabelled(reading.values, reading.channel) if reading.channel else reading.values
        if reading.prefix and not reading.is_named:
            values = {_prefixed(reading.prefix, field): v for field, v in values.items()}
        for field in reading.roles.labels:
            if _is_unused_label(field, reading):
                message.unused_labels[sensor, field, next(iter(values))] = fields[field]
        for field in reading.roles.ignored(bool(message.key)):
            if labels.is_name(fields[field], field):
                message.unused_labels[sensor, field, ""] = str(fields[field])
        return Row(sensor, message.instant(reading.time), values)


def _is_unused_label(field: str, reading: _Reading) -> bool:
    """Whether it stands beside a list's measurements, which it does not name."""
    if labels.is_opaque(reading.record.fields[field]):
        return False
    parent = field.rpartition(".")[0]
    if names.last_part(parent).isdigit():
        return any(name.startswith(f"{parent}.") for name in reading.values)
    return reading.is_listed and not reading.is_named and names.is_label(field)


def _is_deletion(fields: dict[str, Any]) -> bool:
    return fields.get("op", fields.get("__op")) in ("d", "t") or fields.get("__deleted") == "true"


def _inherited_channel(outer: _Reading | None, roles: Roles, options: MessageOptions) -> str | None:
    return outer.channel if outer and (roles.value or options.channel) else None


def _prefixed(prefix: str, field: str) -> str:
    is_plain = names.is_value(field) or field == names.last_part(prefix)
    return prefix if is_plain else f"{prefix}.{field}"
