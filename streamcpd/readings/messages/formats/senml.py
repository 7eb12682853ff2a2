"""SenML in JSON (RFC 8428)."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from streamcpd.readings.epochs import EPOCHS
from streamcpd.readings.instants import Instant
from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, Row, UnreadableError, brief, in_time_order
from streamcpd.readings.messages.qualifiers import qualified
from streamcpd.readings.units import base_unit

_LEAST_ABSOLUTE_TIME = 2**28
_LABELS = {"bn", "bt", "bu", "bv", "bs", "bver", "n", "u", "v", "vs", "vb", "vd", "s", "t", "ut"}


class _Record(msgspec.Struct):
    bn: str | None = None
    bt: float | None = None
    bu: str | None = None
    bv: float | None = None
    bs: float | None = None
    n: str = ""
    u: str | None = None
    t: float = 0.0
    v: float | None = None
    vb: bool | None = None
    s: float | None = None


class Reader(Format):
    title = "SenML"
    example = b'[{"bn": "pump7/", "bt": 1772359200, "n": "temp", "v": 21.5}]'

    def recognises(self, message: Message) -> bool:
        document = message.is_json and _pack(message.document)
        first = document[0] if type(document) is list and document else None
        if type(first) is not dict:
            return False
        named = type(first.get("n")) is str and ("v" in first or first.keys() <= _LABELS)
        return named or type(first.get("bn")) is str or ("bt" in first and first.keys() <= _LABELS)

    def rows(self, message: Message) -> list[Row]:
        """The base name is the sensor. The name is the channel, with the unit if that differs."""
        readings = list(_resolved(_records(_pack(message.document))))
        series = defaultdict(list)
        for each in readings:
            series[each.sensor, each.name].append(each)
        mixed = {names for names, own in series.items() if _are_told_apart_by_unit(own)}
        rows = []
        for sensor, name, unit, time, value in readings:
            if unit and (sensor, name) in mixed:
                name = f"{name}.{unit}" if name else unit
            values = {name or "value": qualified(value, unit) if unit else value}
            rows.append(Row(message.sensor(sensor), _instant(time, message), values))
        return in_time_order(rows)


def _pack(document: Any) -> Any:
    """SenML's drafts, and so LwM2M, have the base fields around a list `e`."""
    match document:
        case {"e": [dict(first), *others], **base} if base.keys() <= _LABELS:
            return [base | first, *others]
    return document


class _Reading(NamedTuple):
    sensor: str
    name: str
    unit: str | None
    time: float
    value: float


def _are_told_apart_by_unit(readings: list[_Reading]) -> bool:
    """W and kW are one series, unless they share a time."""
    if len(units := {each.unit for each in readings if each.unit}) < 2:
        return False
    share_a_time = len({each.time for each in readings}) < len(readings)
    return share_a_time or len(set(map(base_unit, units))) > 1


def _resolved(records: list[_Record]) -> Iterator[_Reading]:
    """Apply the base fields, which carry over to later records."""
    base_name, unit, base_time, base_value, base_sum = "", None, 0.0, 0.0, 0.0
    for record in records:
        base_name = base_name if record.bn is None else record.bn
        unit = unit if record.bu is None else record.bu
        base_time = base_time if record.bt is None else record.bt
        base_value = base_value if record.bv is None else record.bv
        base_sum = base_sum if record.bs is None else record.bs
        if record.v is not None:
            value = base_value + record.v
        elif record.vb is not None:
            value = float(record.vb)
        elif record.s is not None:
            value = base_sum + record.s
        else:
            continue
        sensor = base_name.rstrip("/:._-")
        yield _Reading(sensor, record.n, record.u or unit, base_time + record.t, value)


def _records(pack: Any) -> list[_Record]:
    try:
        records = msgspec.convert(pack, list[_Record])
    except msgspec.ValidationError as error:
        raise UnreadableError("malformed", f"it is not SenML: {error}") from None
    for label in (label for record in pack for label in record if label.endswith("_")):
        raise UnreadableError("malformed", f"the SenML label {brief(label)} must be understood")
    return records


def _instant(seconds: float, message: Message) -> Instant:
    if seconds < _LEAST_ABSOLUTE_TIME:
        seconds += message.stamp
    if math.isnan(seconds):
        return math.nan, False
    if abs(seconds) > 1e18:
        raise UnreadableError("bad_time", f"{seconds} is no time")
    return EPOCHS["s"].seconds(seconds), True
