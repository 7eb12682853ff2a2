"""Ordinary flat JSON, read a column at a time. The rows are just those of the general reader."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec

from streamcpd.readings.instants import InstantReader
from streamcpd.readings.messages.collector import Collector
from streamcpd.readings.messages.records import roles_of
from streamcpd.readings.messages.rows import MAX_NAME
from streamcpd.readings.options import MessageOptions

_FLAT = msgspec.json.Decoder(dict[str, int | float | str | bool | None])
_NUMBERS = frozenset({float, int, bool})
_NOT_FLAT = (msgspec.DecodeError, TypeError, ValueError)


class _Group(NamedTuple):
    """Messages with the same fields."""

    positions: Sequence[int]
    records: Sequence[dict[str, Any]]
    keys: Sequence[str | None]
    stamps: Sequence[float]

    def part(self, chosen: slice) -> "_Group":
        return _Group(*(column[chosen] for column in self))  # type: ignore[arg-type]


class _Plan(NamedTuple):
    time: str | None
    channels: tuple[str, ...]


class FlatReader:
    def __init__(self, options: MessageOptions, times: InstantReader) -> None:
        self._options, self._times = options, times
        self._plan = lru_cache(maxsize=1024)(self._find_plan)

    def take(
        self,
        rows: Collector,
        payloads: Sequence[Any],
        keys: Sequence[str | None],
        stamps: Sequence[float],
    ) -> list[int]:
        """Add the ordinary messages to `rows`, and return the positions of the others."""
        positions = range(len(payloads))
        if self._options.format not in ("auto", "json") or self._options.records:
            return list(positions)
        others: list[int] = []
        for fields, group in _by_fields(_Group(positions, self._parse(payloads), keys, stamps)):
            plan = self._plan(fields)
            others += self._take_halves(rows, group, plan) if plan else group.positions
        return sorted(others)

    def _parse(self, payloads: Sequence[Any]) -> list[dict[str, Any]]:
        """Each message's fields, or none where it is not flat."""
        with suppress(*_NOT_FLAT):
            if max(map(len, payloads)) <= self._options.max_bytes:
                return list(map(_FLAT.decode, payloads))
        return [self._parse_one(payload) for payload in payloads]

    def _parse_one(self, payload: Any) -> dict[str, Any]:
        try:
            return _FLAT.decode(payload) if len(payload) <= self._options.max_bytes else {}
        except _NOT_FLAT:
            return {}

    def _find_plan(self, fields: tuple[str, ...]) -> _Plan | None:
        """There is one where the names alone settle what each field is."""
        options, roles = self._options, roles_of(fields, self._options)
        channels = tuple(field for field in roles.measurements if field in fields)
        if (
            len(roles.times) > 1
            or roles.maybe_times
            or roles.labels
            or "payload" in fields
            or any(path and path not in fields for path in (options.key, options.time))
            or not 0 < len(channels) <= options.max_channels
            or max(map(len, channels)) > MAX_NAME
        ):
            return None
        return _Plan(roles.times[0] if roles.times else None, channels)

    def _take_halves(self, rows: Collector, group: _Group, plan: _Plan) -> list[int]:
        """Halve a group that holds an odd message, so that the rest stay fast."""
        if self._take_all(rows, group, plan):
            return []
        if len(group.positions) <= 8:
            return list(group.positions)
        middle = len(group.positions) // 2
        halves = group.part(slice(middle)), group.part(slice(middle, None))
        return [position for half in halves for position in self._take_halves(rows, half, plan)]

    def _take_all(self, rows: Collector, group: _Group, plan: _Plan) -> bool:
        key, records = self._options.key, group.records
        sensors: Sequence[Any] = list(map(itemgetter(key), records)) if key else group.keys
        if set(map(type, sensors)) != {str} or "" in sensors or max(map(len, sensors)) > MAX_NAME:
            return False
        columns = [list(map(itemgetter(channel), records)) for channel in plan.channels]
        if not _each_has_a_number(columns):
            return False
        try:
            if plan.time:
                written = list(map(itemgetter(plan.time), records))
                times, clocks = self._times.read_all(written, group.stamps)
            else:
                times, clocks = list(group.stamps), [stamp == stamp for stamp in group.stamps]
        except (ValueError, OverflowError):
            return False
        values = chain.from_iterable(zip(*columns, strict=True))
        rows.extend(group.positions, sensors, times, clocks, plan.channels, values)
        return True


def _by_fields(batch: _Group) -> Iterator[tuple[tuple[str, ...], _Group]]:
    shapes = list(map(tuple, batch.records))
    if shapes and shapes.count(shapes[0]) == len(shapes):
        yield shapes[0], batch
        return
    places = defaultdict(list)
    for position, fields in enumerate(shapes):
        places[fields].append(position)
    for fields, own in places.items():
        yield fields, _Group(*([column[at] for at in own] for column in batch))  # type: ignore[arg-type]


def _each_has_a_number(columns: list[list[Any]]) -> bool:
    if any(_NUMBERS.issuperset(map(type, column)) for column in columns):
        return True
    return not any(_NUMBERS.isdisjoint(map(type, row)) for row in zip(*columns, strict=True))
