"""Series that are written as arrays or as maps by time, turned into lists of records."""

import re
from functools import lru_cache
from typing import Any

from streamcpd.readings import names
from streamcpd.readings.messages.records.timing import is_stamp

_PLAIN_NAME = re.compile(r"(data ?)?(points|values)|data|dps|series|samples|readings|rows|\d*")
_MAY_BE_SERIES = re.compile(
    r"\.\d+\.|\$|\.(scale|unsigned|_?sec(ond)?s?|timeInSeconds|epochSecond|string|long|int|S|N)$"
)


@lru_cache(maxsize=256)
def may_hold_series(paths: tuple[str, ...]) -> bool:
    """Whether documents with these leaves may be rearranged, depending on their values."""
    return any(
        _MAY_BE_SERIES.search(path)
        or any(map(is_stamp, path.split(".")))
        or (path.endswith(".0") and _names_times(path[:-2]))
        for path in paths
    )


def series_records(value: Any, name: str) -> list[dict[str, Any]] | None:
    """Read `[[time, value], ...]`, `[[value, time], ...]` or `{time: value, ...}`."""
    if type(value) is dict and value and is_stamp(next(iter(value))) and all(map(is_stamp, value)):
        own = _channel(name)
        return [{"time": t} | (v if type(v) is dict else {own: v}) for t, v in value.items()]
    if type(value) is not list or not value or not all(type(row) is list for row in value):
        return None
    own = _channel(name)
    if all(len(row) >= 2 and is_stamp(row[0]) for row in value):
        return [{"time": row[0], own: row[1] if len(row) == 2 else row[1:]} for row in value]
    if all(len(row) == 2 and is_stamp(row[1]) for row in value):
        return [{"time": time, own: reading} for reading, time in value]
    return None


def with_rows(document: dict[str, Any]) -> dict[str, Any]:
    """Replace parallel arrays, or rows under the names of their columns, by a list of records."""
    if list not in map(type, document.values()):
        return document
    lists = {name: value for name, value in document.items() if type(value) is list and value}
    if len(lists) < 2:
        return document
    header = lists.get("columns", ())
    for name, rows in lists.items():
        if header and all(type(row) is list and len(row) == len(header) for row in rows):
            records = [dict(zip(map(str, header), row, strict=True)) for row in rows]
            if any(map(is_stamp, rows[0])):
                return _replaced(document, ("columns", name), name, records)
        if _names_times(name) and all(map(is_stamp, rows)):
            others = [n for n in lists if n != name and len(lists[n]) == len(rows)]
            fields = ["time", *("value" if other == "values" else other for other in others)]
            columns = zip(rows, *(lists[other] for other in others), strict=True)
            records = [dict(zip(fields, row, strict=True)) for row in columns]
            return _replaced(document, (name, *others), name, records) if others else document
    return document


def _names_times(name: str) -> bool:
    name = names.last_part(name)
    return names.is_time(name) or names.is_time(name.removesuffix("s")) or name == "t"


def _replaced(
    document: dict[str, Any], old: tuple[str, ...], name: str, new: Any
) -> dict[str, Any]:
    return {field: value for field, value in document.items() if field not in old} | {name: new}


def _channel(name: str) -> str:
    return "value" if _PLAIN_NAME.fullmatch(names.words(name)) else name
