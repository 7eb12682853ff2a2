"""Which fields say whose reading a record is."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from streamcpd.readings import names
from streamcpd.readings.messages.message import UnreadableError, brief
from streamcpd.readings.messages.records.roles import Roles, is_name_and_value
from streamcpd.readings.messages.records.timing import is_stamp
from streamcpd.readings.messages.records.tree import Record
from streamcpd.readings.options import Naming
from streamcpd.readings.units import base_unit

Fields = Mapping[str, Any]

# Ids of messages and rows: numbers, UUIDs, hashes and the like.
_OPAQUE = re.compile(
    r"[\d_-]+|[0-9a-f-]{16,}|(?=.*\d)[0-9a-z]{16,}|(msg|message|evt|event|req|row|rec|id)[-_:]?(?=.*\d)\w+",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"\d{4}")
_TAGS = ("tags.", "labels.", "metric.", "dimensions.")
_NUMBERED = re.compile(r"(.* )?(id|alias)|ch(an(nel)?)?|phase|port|addr(ess)?|register|slot|axis")
_NO_LABEL = re.compile(
    r"(.* )?(status|state|message|msg|error|note|comment|uuid|(msg|message|row) id)"
)


def sensor_field(fields: Fields, roles: Roles, takes_bare_id: bool = True) -> str | None:
    """The field that names the sensor, if one does."""
    for field in roles.sensors:
        value = fields[field]
        is_whole = type(value) is int
        if not (value and type(value) is str) and not (is_whole and names.is_id(field)):
            continue
        is_change = roles.envelope.is_change_event
        if names.words(names.last_part(field) if is_change else field) != "id":
            return field
        # A bare id is as often the message's or the row's. A row that is updated is a sensor's.
        if is_change and "u" in (fields.get("op"), fields.get("__op")):
            return field
        if takes_bare_id and not (is_whole or _OPAQUE.fullmatch(value) or _SERIAL.search(value)):
            return field
    return None


def channel_field(fields: Fields, roles: Roles, is_given: bool, sensor: str | None) -> str | None:
    """The field that names the channel, if one does."""
    for field in roles.channels:
        name = fields[field]
        if name == sensor or not (type(name) is str or (is_given and name is not None)):
            continue
        if is_given or is_name_and_value(field, roles.value) or not ends_in(sensor, name):
            return field
    return None


def ends_in(sensor: str | None, label: str) -> bool:
    """Whether the sensor is already named by the label, as an MQTT topic often is."""
    if sensor is None or not sensor.endswith(label):
        return False
    return not sensor.removesuffix(label)[-1:].isalnum()


def is_opaque(value: Any) -> bool:
    return type(value) is not str or bool(_OPAQUE.fullmatch(value))


def is_name(value: Any, field: str) -> bool:
    """Whether the field holds a name, rather than nothing or the id of a message."""
    return not is_opaque(value) if names.words(field) == "id" else value not in (None, "")


def required_name(fields: Fields, path: str) -> str:
    if fields.get(path) in (None, ""):
        raise UnreadableError("bad_name", f"it has no sensor's name at {brief(path)}")
    return str(fields[path])


def is_primary_key(key: str, fields: Fields) -> bool:
    """Whether a change event's key is that of its row, as Debezium writes it."""
    values = set(map(str, fields.values()))
    return key.startswith(("{", "Struct{")) or all(part in values for part in key.split("/"))


def own_labels(record: Record, roles: Roles, naming: Naming | None) -> list[str]:
    """The fields that name a listed record even when it is alone, as a tag's id does.

    A gateway that reports by exception sends any subset of its tags, and each must keep its name.
    """
    if naming == "basic" and not record.lists:
        return []
    fields = record.fields
    tags = sorted(
        f for f in fields if record.lists and f.startswith(_TAGS) and fields[f] is not None
    )
    for field in filter(names.is_label, fields):
        value, word = fields[field], names.words(field)
        if type(value) is str and value and not _OPAQUE.fullmatch(value):
            is_label = word in ("id", "mac") or bool(roles.value or record.lists)
            is_label |= naming == "labels"
        else:
            is_label = value is not None and bool(
                record.lists or (roles.value and (roles.flags or "alias" in word))
            )
        if is_label:
            return [field, *tags]
    return tags


def telling_apart(
    records: Sequence[Fields],
    roles: Roles,
    series: Sequence[Hashable],
    times: Sequence[float],
    naming: Naming | None,
) -> list[str]:
    """The further fields that split one list's records into series.

    `series` is what names each record so far. A name, or a lone value's type or unit, splits them
    wherever it differs, and so does a number such as an id if it recurs, or if lone values were
    all polled within a second. Any other field does so only if records that share a time all
    come apart.
    """
    first = records[0]
    texts = [f for f, v in first.items() if type(v) is str and not _is_unfit(f, v, roles)]
    chosen: list[str] = []

    def count(fields: Sequence[str], *others: Sequence[Any]) -> int:
        columns = ([record.get(field) for record in records] for field in fields)
        return len(set(zip(series, *others, *columns, strict=True)))

    for field in texts if naming != "basic" else ():
        is_label = names.is_label(field) and not _OPAQUE.fullmatch(first[field])
        is_kind = roles.value and names.is_kind(field)
        if is_kind and names.is_unit(field) and _are_convertible(records, field):
            continue  # W and kW are one series, unless they share a time.
        if (is_label or is_kind) and count([*chosen, field]) > count(chosen):
            chosen.append(field)
    wholes = [f for f, v in first.items() if type(v) is int and _NUMBERED.fullmatch(names.words(f))]
    is_one_poll = roles.value and max(times) - min(times) < 1
    for field in filter(names.is_label, wholes) if naming != "basic" else ():
        if count(chosen) < (finer := count([*chosen, field])) and (
            is_one_poll or 2 * finer <= len(records)
        ):
            chosen.append(field)
    shapes = [tuple(record) for record in records]  # Records with other fields do not collide.
    extra: list[str] = []
    for field in sorted(
        [*texts, *wholes],
        key=lambda f: (bool(_OPAQUE.fullmatch(str(first[f]))), not names.is_label(f)),
    ):
        if (before := count([*chosen, *extra], times, shapes)) == len(records):
            break
        if count([*chosen, *extra, field], times, shapes) > before:
            extra.append(field)
    return chosen + extra if count([*chosen, *extra], times, shapes) == len(records) else chosen


def _are_convertible(records: Sequence[Fields], field: str) -> bool:
    return len({base_unit(str(record.get(field))) for record in records}) == 1


def _is_unfit(field: str, value: str, roles: Roles) -> bool:
    return (
        field in (roles.value, *roles.times.named, *(flag.field for flag in roles.flags))
        or bool(_NO_LABEL.fullmatch(names.words(field)))
        or is_stamp(value)
        or (field in roles.measurements and bool(re.fullmatch(r"[-+\d.e]+", value)))
    )
