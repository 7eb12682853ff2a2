"""A batch of messages in, one `Readings` out."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamcpd.arrays import Ints
from streamcpd.readings.batch import Readings, coded
from streamcpd.readings.instants import InstantReader
from streamcpd.readings.messages.formats import MessageReader
from streamcpd.readings.messages.records import roles_of
from streamcpd.readings.messages.rows import MAX_NAME, Origin, Row, UnreadableError, number
from streamcpd.readings.options import MessageOptions

_FLAT = msgspec.json.Decoder(dict[str, int | float | str | bool | None])
_NUMBERS = frozenset({float, int, bool})


class Rejected(NamedTuple):
    message: int
    """Its position in the batch."""
    reason: str
    """One of `REASONS`."""
    detail: str


class Decoded(NamedTuple):
    readings: Readings
    row_messages: Ints
    """For each row, the position of its message. Never decreasing."""
    rejected: list[Rejected]


class _Shortcut(NamedTuple):
    """How to read a flat message whose field names leave nothing to find out."""

    time: str | None
    channels: tuple[str, ...]
    pick: Callable[[dict[str, Any]], tuple[Any, ...]]


class MessageDecoder:
    """Decodes messages of any known format. A message's result never depends on its batch."""

    def __init__(self, options: MessageOptions | None = None) -> None:
        self._options = options = options or MessageOptions()
        self._reader = MessageReader(options)
        self._times = InstantReader(options.time_format, options.timezone)
        self._key_name = lru_cache(maxsize=1 << 16)(self._reader.key_name)
        self._shortcut = lru_cache(maxsize=1024)(self._find_shortcut)
        is_flat = options.format in ("auto", "json") and not options.records
        self._shortcut_bytes = options.max_bytes if is_flat else 0

    def decode(
        self,
        keys: Sequence[bytes | None],
        payloads: Sequence[bytes | None],
        stamps_ms: Sequence[int | None],
        unnamed: str = "sensor",
    ) -> Decoded:
        """Decode records, given their keys, values and timestamps. Tombstones are passed over.

        Raises `StreamcpdError` only when the schema registry fails; the call can be repeated.
        """
        rows, rejected = _Rows(), []
        names = map(self._key_name, keys)
        for position, (key, payload, ms) in enumerate(zip(names, payloads, stamps_ms, strict=True)):
            if payload is None:
                continue
            stamp = math.nan if ms is None or ms < 0 else ms / 1e3
            if self._take_flat(rows, position, key, payload, stamp):
                continue
            try:
                for row in self._reader.rows(payload, Origin(key, stamp, self._times)):
                    rows.add(position, row, unnamed)
            except UnreadableError as error:
                rejected.append(Rejected(position, error.reason, str(error)))
        readings = rows.readings(self._options.missing)
        return Decoded(readings, np.array(rows.messages, np.int64), rejected)

    def _take_flat(
        self, rows: "_Rows", position: int, key: str | None, payload: bytes, stamp: float
    ) -> bool:
        """Add an ordinary flat message, just as the general reader would but far sooner."""
        if len(payload) > self._shortcut_bytes:
            return False
        try:
            fields = _FLAT.decode(payload)
            shortcut = self._shortcut(*fields)
            if shortcut is None:
                return False
            time, channels, pick = shortcut
            instant = self._times.read(fields[time], stamp) if time else (stamp, stamp == stamp)
        except (msgspec.DecodeError, ValueError, OverflowError):
            return False
        values = pick(fields)
        sensor = fields[self._options.key] if self._options.key else key
        if type(sensor) is not str or not 0 < len(sensor) <= MAX_NAME:
            return False
        if type(values[0]) is not float and _NUMBERS.isdisjoint(map(type, values)):
            return False
        rows.messages.append(position)
        rows.sensors.append(sensor)
        rows.instants += instant
        rows.shapes.append(channels)
        rows.values += values
        return True

    def _find_shortcut(self, *fields: str) -> _Shortcut | None:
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
        pick = itemgetter(*channels) if channels[1:] else lambda record: (record[channels[0]],)
        return _Shortcut(roles.times[0] if roles.times else None, channels, pick)


class _Rows:
    """The rows of a batch as they come, in flat lists."""

    def __init__(self) -> None:
        self.messages: list[int] = []
        self.sensors: list[str] = []
        self.instants: list[float] = []  # time and clock by turns
        self.shapes: list[tuple[str, ...]] = []
        self.values: list[Any] = []

    def add(self, position: int, row: Row, unnamed: str) -> None:
        self.messages.append(position)
        self.sensors.append(row.sensor or unnamed)
        self.instants += row.instant
        self.shapes.append(tuple(row.values))
        self.values += row.values.values()

    def readings(self, missing: Sequence[float]) -> Readings:
        sensors, row_sensors = coded(self.sensors)
        channels, cell_channels = coded([name for shape in self.shapes for name in shape])
        widths = np.fromiter(map(len, self.shapes), np.int64, len(self.shapes))
        cell_rows = np.repeat(np.arange(len(widths)), widths)
        try:
            values = np.array(self.values, np.float64)
        except (ValueError, OverflowError):
            values = np.array([v if type(v) is float else number(v) for v in self.values], float)
        present = np.isfinite(values)
        if missing:
            present &= ~np.isin(values, missing)
        times, clocks = np.array(self.instants[::2], np.float64), self.instants[1::2]
        first_clocks = dict(zip(self.sensors[::-1], clocks[::-1], strict=True))
        sensor_clocks = [bool(first_clocks[sensor]) for sensor in sensors]
        return Readings(
            sensors,
            channels,
            row_sensors,
            times,
            cell_rows[present],
            cell_channels[present],
            values[present],
            clock=any(sensor_clocks),
            clocks=sensor_clocks,
        )
