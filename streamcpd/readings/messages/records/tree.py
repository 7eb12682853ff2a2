"""A document as a tree of records: flat fields, and the lists of records among them."""

import re
from base64 import b64decode
from contextlib import suppress
from typing import Any, NamedTuple

from streamcpd.readings import names
from streamcpd.readings.documents import TooDeepError, is_records, parse_json
from streamcpd.readings.messages.message import UnreadableError
from streamcpd.readings.messages.records import arrays
from streamcpd.readings.messages.records.envelopes import shows_a_transport
from streamcpd.readings.messages.records.timing import is_stamp
from streamcpd.readings.options import MessageOptions

JSON_STARTS = ("{", "[", "eyJ", "W3s", "ewo", "ew0")
"""How JSON begins: as text, and in base64."""

_WRAPPED = re.compile(r"\$(date|number(Double|Int|Long|Decimal))")  # MongoDB's extended JSON
_SECONDS = re.compile(r"_?sec(ond)?s?|timeInSeconds|epochSecond")
_NANOSECONDS = re.compile(r"_?n(ano)?(sec(ond)?)?s?|offsetInNanos")
_TYPE_NAMES = ("string", "long", "int", "S", "N")  # of Avro's unions and DynamoDB's attributes


class Record(NamedTuple):
    fields: dict[str, Any]
    """Each plain value by its path, such as `motor.temp` or `accel.0`."""
    lists: dict[str, list["Record"]]


def record_of(document: Any, options: MessageOptions) -> Record:
    """Raises `TooDeepError`, since JSON inside strings may go deeper than the document did."""
    return _Builder(options).root(document)


class _Builder:
    def __init__(self, options: MessageOptions) -> None:
        self._options = options
        paths = (options.key, options.time, options.channel, options.quality, *options.values)
        self._given = [path for path in paths if path]
        self._takes_any_label = options.naming == "labels"

    def root(self, document: Any) -> Record:
        document, path = self._plain(document, ""), self._options.records
        if path:
            return self._with_records_at(document, path)
        if type(document) is list and all(type(item) is dict for item in document):
            return Record({}, {"": self._records(document, 1)}) if document else Record({}, {})
        if type(document) is not dict:
            document = {"value": document}
        self._takes_any_label |= any(map(shows_a_transport, document))
        lists = [name for name, value in document.items() if is_records(value)]
        return self._record(document, 1, lists[0] if len(lists) == 1 else None)

    def _with_records_at(self, document: Any, path: str) -> Record:
        found = document
        for step in path.split("."):
            if type(found) is not dict or step not in found:
                raise UnreadableError("malformed", f"it has nothing at {path!r}")
            found = self._plain(found[step], step)
        items = [each if type(each) is dict else {"value": each} for each in _listed(found)]
        rest = self._record(document, 1).fields
        fields = {f: value for f, value in rest.items() if not f"{f}.".startswith(f"{path}.")}
        return Record(fields, {path: self._records(items, 1)} if items else {})

    def _records(self, items: list[dict[str, Any]], depth: int) -> list[Record]:
        return [self._record(item, depth) for item in items]

    def _record(self, document: dict[str, Any], depth: int, main: str | None = None) -> Record:
        record = Record({}, {})
        self._add(record, arrays.with_rows(document), "", depth, main)
        return record

    def _add(
        self, record: Record, container: Any, prefix: str, depth: int, main: str | None = None
    ) -> None:
        """`main` is a list that holds readings whatever its records look like."""
        if depth > self._options.max_depth:
            raise TooDeepError(f"it is nested more than {self._options.max_depth} deep")
        for name, value in container.items() if type(container) is dict else enumerate(container):
            path = f"{prefix}{name}"
            kind = type(value)
            if (
                kind is not dict
                and kind is not list
                and not (kind is str and value.startswith(JSON_STARTS))
            ):
                record.fields[path] = value
                continue
            if path not in self._given:
                value = value if self._is_indexed(path) else self._plain(value, str(name))
            if type(value) is dict:
                self._add(record, arrays.with_rows(value), f"{path}.", depth + 1)
            elif type(value) is not list:
                record.fields[path] = value
            elif is_records(value) and (name == main or self._holds_series(path, value)):
                record.lists[path] = self._records(value, depth + 1)
            else:
                self._add(record, value, f"{path}.", depth + 1)

    def _plain(self, value: Any, name: str) -> Any:
        """Open JSON inside a string, unwrap a scalar, and make records of a series."""
        if type(value) is str and value.startswith(JSON_STARTS):
            with suppress(ValueError):
                text = value.encode() if value[0] in "{[" else b64decode(value, validate=True)
                value = parse_json(text, self._options.max_depth)
                self._takes_any_label = True
        if type(value) is dict and len(value) <= 3:
            value = _unwrapped(value, name)
        return arrays.series_records(value, name) or value

    def _is_indexed(self, path: str) -> bool:
        """Whether a setting leads into this list by a position, as `gateways.0.rssi` does."""
        return bool(self._given) and any(
            re.match(rf"{re.escape(path)}\.\d+(\.|$)", each) for each in self._given
        )

    def _holds_series(self, path: str, items: list[dict[str, Any]]) -> bool:
        """Whether the records are named or dated. Otherwise their positions name them."""
        if self._is_indexed(path):
            return False
        is_basic = self._options.naming == "basic"
        # A position says nothing of a lone `value`, but does name a fixed part such as a phase.
        by_label = not is_basic and (self._takes_any_label or any(map(names.is_value, items[0])))
        for field, first in items[0].items():
            if isinstance(first, dict | list):
                if is_records(self._plain(first, field)) or names.is_time(field):
                    return True
                continue
            if by_label and (names.is_label(field) or names.is_channel(field)):
                return True
            if not is_basic and _names_a_device(field, first):
                return True
            dated = names.is_time(field) or (names.may_be_stamp(field) and is_stamp(first))
            if dated or (by_label and names.is_kind(field)):
                distinct = len({str(item.get(field)) for item in items})
                if distinct > 1 or (dated and len(items) == 1):
                    return True
        return False


def _names_a_device(field: str, value: Any) -> bool:
    if names.words(field) in ("id", "mac"):
        return type(value) is str
    return names.is_sensor(field)


def _listed(value: Any) -> list[Any]:
    return value if type(value) is list else [value]


def _unwrapped(value: dict[str, Any], field: str = "") -> Any:
    """A number or a time that is written as a small object."""
    match value:
        case {"scale": int(scale), "value": str(digits), **rest} if not rest:
            with suppress(ValueError):  # Debezium's decimal of variable scale
                return value if re.fullmatch(r"[-\d.]+", digits) else decimal(digits, scale)
        case {"low": int(low), "high": int(high), "unsigned": bool()}:  # JavaScript's Long
            return high * 2**32 + low % 2**32
    if len(value) == 1:
        ((name, inner),) = value.items()
        is_typed = name in _TYPE_NAMES and (names.is_time(field) or names.is_sensor(field))
        if is_typed or _WRAPPED.fullmatch(name):
            return _unwrapped(inner) if type(inner) is dict else inner
    if all(type(part) is int for part in value.values()):
        seconds = [part for name, part in value.items() if _SECONDS.fullmatch(name)]
        nanos = [part for name, part in value.items() if _NANOSECONDS.fullmatch(name)]
        if len(seconds) == 1 == len(value) - len(nanos) and is_stamp(seconds[0]):
            return seconds[0] * 10**9 + sum(nanos)
    return value


def decimal(digits: str, scale: int) -> float:
    """Kafka Connect's decimal: a big-endian whole number in base64, over 10 ** scale."""
    unscaled = int.from_bytes(b64decode(digits, validate=True), signed=True)
    return float(f"{unscaled}e{-scale}")
