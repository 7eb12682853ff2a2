"""Plain records, flat or nested: which field is the time, the sensor, a measurement."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from streamcpd.readings import names
from streamcpd.readings.documents import flatten, unpack
from streamcpd.readings.instants import LEAST_EPOCH, Instant
from streamcpd.readings.messages.message import Message, Row, UnreadableError, brief, numbers
from streamcpd.readings.options import MessageOptions


class Roles(NamedTuple):
    """The fields of a record, sorted by what their names say, likeliest first."""

    times: tuple[str, ...]
    maybe_times: tuple[str, ...]
    sensors: tuple[str, ...]
    labels: tuple[str, ...]
    """Fields that may say what a lone `value` measures."""
    measurements: tuple[str, ...]


@lru_cache(maxsize=256)
def roles_of(fields: tuple[str, ...], options: MessageOptions) -> Roles:
    own = {field: names.last_part(field) for field in sorted(fields, key=lambda f: f.count("."))}
    times = [options.time] if options.time else [f for f in own if names.is_time(own[f])]
    times.sort(key=lambda field: names.words(field) == "date")
    maybe_times = [] if options.time else [f for f in own if names.may_be_time(own[f])]
    sensors = [f for f in own if names.is_sensor(own[f]) or names.is_sensor(f)]
    sensors.sort(key=lambda field: names.words(field) == "id")
    labels = [options.channel] if options.channel else []
    if "value" in own and not labels:
        labels = [f for f in own if names.is_channel(f) or f in ("name", "tag")]
    others = {*times, options.key, options.channel, *(f for f in own if names.is_id(own[f]))}
    measurements = options.values or tuple(field for field in fields if field not in others)
    return Roles(tuple(times), tuple(maybe_times), tuple(sensors), tuple(labels), measurements)


def record_rows(document: Any, message: Message, options: MessageOptions) -> Iterator[Row]:
    """Read a number, a record, a list of records, or an envelope round such a list."""
    if options.records:
        envelope, records = _at_path(document, options.records)
    elif type(document) is dict:
        envelope, records = unpack(document)
    elif type(document) is list and all(type(item) is dict for item in document):
        envelope, records = {}, document
    else:
        envelope, records = {"value": document}, []
    shared = flatten(envelope)
    if len(shared) > options.max_channels and records:
        raise UnreadableError("too_many_channels", f"its envelope has {len(shared)} fields")
    if not records:
        yield _row(shared, message, options, listed=False)
        return
    # The envelope names and dates every record, but its own measurements were taken only once.
    roles = roles_of(tuple(shared), options)
    once = numbers({f: shared[f] for f in roles.measurements if f in shared})
    labels = {f: v for f, v in shared.items() if f not in once or f in roles.sensors}
    for position, record in enumerate(records):
        fields = flatten(record)
        inherited = labels if position else shared
        fields |= {name: value for name, value in inherited.items() if name not in fields}
        yield _row(fields, message, options, listed=True)


def _at_path(document: Any, path: str) -> tuple[dict[str, Any], list[Any]]:
    """The records at `path`, and what of the rest may name or date them."""
    found = document
    for step in path.split("."):
        if type(found) is not dict or step not in found:
            raise UnreadableError("malformed", f"it has nothing at {path!r}")
        found = found[step]
    records = found if type(found) is list else [found]
    rest = {f: v for f, v in flatten(document).items() if not f"{f}.".startswith(f"{path}.")}
    return rest, [record if type(record) is dict else {"value": record} for record in records]


def _row(fields: dict[str, Any], message: Message, options: MessageOptions, listed: bool) -> Row:
    roles = roles_of(tuple(fields), options)
    dated = [field for field in roles.maybe_times if _looks_dated(fields[field])]
    sensor, source = _sensor(fields, roles, message, options, listed)
    chosen = [f for f in roles.measurements if f in fields and f != source and f not in dated]
    values = numbers({field: fields[field] for field in chosen})
    for label in roles.labels:
        name = fields.get(label)
        if (type(name) is str or (options.channel and name is not None)) and name != sensor:
            values = _relabelled(values, str(name))
            break
    return Row(sensor, _instant(fields, [*roles.times, *dated], message, options), values)


def _looks_dated(value: Any) -> bool:
    if type(value) is str:
        return value[:4].isdigit() and value[4:5] == "-"
    return value >= 10 * LEAST_EPOCH if type(value) in (int, float) else hasattr(value, "year")


def _relabelled(values: dict[str, float], name: str) -> dict[str, float]:
    if len(values) == 1:
        return dict.fromkeys([name], *values.values())
    return {name if field == "value" else f"{name}.{field}": v for field, v in values.items()}


def _sensor(
    fields: dict[str, Any], roles: Roles, message: Message, options: MessageOptions, listed: bool
) -> tuple[str | None, str | None]:
    """The sensor's name, and the field that gave it."""
    if options.key:
        return required_name(fields, options.key), options.key
    if listed or not message.key:  # One list may hold the readings of a whole gateway.
        for field in roles.sensors:
            value = fields[field]
            is_name = type(value) is str or (type(value) is int and names.is_id(field))
            # A bare id is as often the message's as the sensor's.
            if is_name and names.words(field) != "id":
                return message.sensor(str(value)), field
    return message.key, None


def required_name(fields: dict[str, Any], path: str) -> str:
    if fields.get(path) in (None, ""):
        raise UnreadableError("bad_name", f"it has no sensor's name at {brief(path)}")
    return str(fields[path])


def _instant(
    fields: dict[str, Any], candidates: list[str], message: Message, options: MessageOptions
) -> Instant:
    if options.time and options.time not in fields:
        raise UnreadableError("bad_time", f"it has no time at {brief(options.time)}")
    given = [fields[field] for field in candidates]
    match given:
        case [str(clock), str(day), *_] if ":" in clock[:3] and ":" not in day:
            return message.instant(f"{day} {clock}")
        case []:
            return message.instant(None)
    return message.instant(given[0])
