"""Which of a partition's readings are accepted, and what number each gets.

The decisions depend only on the readings since the last checkpoint, never on how they are batched,
so reading those again after a crash decides the same.
"""

import time
import zlib
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Bools, Ints
from streamcpd.readings.batch import Readings
from streamcpd.service.analysis.activity import ActivityUpdates
from streamcpd.service.analysis.warm_up import InitialStates
from streamcpd.service.archive.table import ranks
from streamcpd.service.state import Entry

_KNOWN_UNTIL, _CHANNELS, _ROWS = map(attrgetter, ("known_until", "channels", "rows"))


class Refusal(NamedTuple):
    row: int
    reason: str
    detail: str


class Admitted(NamedTuple):
    readings: Readings
    rows: Ints
    """For each row, its position in the batch that was offered."""
    indices: Ints
    refusals: list[Refusal]
    skipped: int
    """Rows that the warm-up had covered."""
    warmed: list[str]
    """New sensors that the warm-up knows."""


class SensorRegistry:
    def __init__(self, max_sensors: int, max_channels: int, warm_up: InitialStates | None) -> None:
        self.entries: dict[str, Entry] = {}
        self.leaving: frozenset[str] = frozenset()
        """Sensors that are gone, but still had their places when these readings first came."""
        self._max_sensors = max_sensors
        self._max_channels = max_channels
        self._warm_up = warm_up
        self._activity = ActivityUpdates(self.entries)

    def restore(self, entries: dict[str, Entry]) -> None:
        for entry in entries.values():
            entry.channels = shared_channels(entry.channels)
        self.entries.update(entries)

    def with_activity(self) -> dict[str, Entry]:
        """`entries`, whose `activity` is otherwise brought up to date only now and then."""
        self._activity.apply()
        return self.entries

    def copy(self) -> dict[str, Entry]:
        return {name: copy(entry) for name, entry in self.with_activity().items()}

    def admit(self, readings: Readings, keys: Sequence[bytes | None] | None = None) -> Admitted:
        """Accept what the limits allow. With each row's key, a sensor must keep to its first."""
        entries = list(map(self.entries.get, readings.sensors))
        warmed = [] if all(entries) else self._enrol(readings, entries)
        accepted = list(filter(None, entries))
        rows, skipped = np.arange(len(readings)), 0
        refusals: list[Refusal] = []
        if keys or len(accepted) < len(entries) or set(map(_KNOWN_UNTIL, accepted)) - {None}:
            kept = self._screen(readings, entries, keys, refusals)
            readings, rows = readings.take(kept), rows[kept]
            accepted = [self.entries[name] for name in readings.sensors]
            skipped = len(kept) - len(rows) - len(refusals)
        readings, over = self._within_channel_limit(readings, accepted)
        refusals += [refusal._replace(row=int(rows[refusal.row])) for refusal in over]
        indices = _number(readings, accepted, now := time.time())
        self._activity.add(readings, indices, now)
        return Admitted(readings, rows, indices, refusals, skipped, warmed)

    def _enrol(self, readings: Readings, entries: list[Entry | None]) -> list[str]:
        """Fill in `entries` for the new sensors that have room, and name the warmed ones."""
        warmed, clocks = [], readings.sensor_clocks()
        for code, name in enumerate(readings.sensors):
            full = len(self.entries) + len(self.leaving) >= self._max_sensors
            if entries[code] or full or name in self.leaving:
                continue
            learned = self._warm_up.entry(name, clocks[code]) if self._warm_up else None
            entry = entries[code] = self.entries[name] = learned or Entry(clocks[code])
            entry.seen = time.time()
            if learned:
                warmed.append(name)
        return warmed

    def _screen(
        self,
        readings: Readings,
        entries: list[Entry | None],
        keys: Sequence[bytes | None] | None,
        refusals: list[Refusal],
    ) -> Bools:
        kept = np.zeros(len(readings), bool)
        times = readings.times.tolist()
        for row, code in enumerate(readings.row_sensors.tolist()):
            entry, name = entries[code], readings.sensors[code]
            if entry is None:
                detail = f"sensor {name!r} is new, and the partition has {self._max_sensors}"
                refusals.append(Refusal(row, "sensor_limit", f"{detail}; raise --max-sensors"))
            elif keys and not _keeps_to_its_key(entry, keys[row]):
                detail = f"sensor {name!r} comes under several keys, and so on several partitions"
                refusals.append(Refusal(row, "key_changed", f"{detail}; use --rekey"))
            elif entry.known_until is None or not times[row] <= entry.known_until:
                entry.known_until = None
                kept[row] = True
        return kept

    def _within_channel_limit(
        self, readings: Readings, entries: list[Entry]
    ) -> tuple[Readings, list[Refusal]]:
        """Leave out the values of each sensor's channels beyond its first `max_channels`."""
        names, width = readings.channels, len(readings.channels)
        if all(known.issuperset(names) for known in set(map(_CHANNELS, entries))):
            return readings, []
        pairs = readings.row_sensors[readings.cell_rows] * width + readings.cell_channels
        excess = []
        for pair in dict.fromkeys(pairs.tolist()):
            entry, channel = entries[pair // width], names[pair % width]
            if channel not in entry.channels:
                if len(entry.channels) < self._max_channels:
                    entry.channels = shared_channels(entry.channels | {channel})
                else:
                    excess.append(pair)
        if not excess:
            return readings, []
        over = np.isin(pairs, excess)
        detail = f"its sensor has {self._max_channels} other channels; raise --max-channels"
        refusals = [
            Refusal(row, "channel_limit", f"{names[code]!r} was left out, as {detail}")
            for row, code in zip(
                readings.cell_rows[over], readings.cell_channels[over], strict=True
            )
        ]
        return replace(
            readings,
            cell_rows=readings.cell_rows[~over],
            cell_channels=readings.cell_channels[~over],
            cell_values=readings.cell_values[~over],
        ), refusals


@lru_cache(4096)
def shared_channels(channels: frozenset[str]) -> frozenset[str]:
    """One object for all sensors with these channels, which saves memory and comparisons."""
    return channels


def _keeps_to_its_key(entry: Entry, key: bytes | None) -> bool:
    if key is None:
        return True  # It came while the topic had one partition.
    if entry.key is None:
        entry.key = zlib.crc32(key)
    return entry.key == zlib.crc32(key)


def _number(readings: Readings, entries: list[Entry], now: float) -> Ints:
    firsts = np.fromiter(map(_ROWS, entries), np.int64, len(entries))
    counts = np.bincount(readings.row_sensors, minlength=len(entries))
    for entry, rows in zip(entries, (firsts + counts).tolist(), strict=True):
        entry.rows, entry.seen = rows, now
    return firsts[readings.row_sensors] + ranks(readings.row_sensors)
