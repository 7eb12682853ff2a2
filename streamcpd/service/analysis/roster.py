"""Which of a partition's readings are accepted, and what number each gets.

The decisions depend only on the readings since the last checkpoint, never on how they are batched,
so reading those again after a crash decides the same.
"""

import copy
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from streamcpd.arrays import Bools, Ints
from streamcpd.readings.batch import Readings
from streamcpd.service.archive.table import ranks


class Entry(msgspec.Struct, array_like=True, gc=False):
    clock: bool
    rows: int = 0
    seen: float = 0.0
    """When a row was last accepted, by the worker's clock."""
    channels: frozenset[str] = frozenset()
    key: int | None = None
    """A checksum of its messages' key, where the key does not name it."""
    known_until: float | None = None
    """Rows up to this time were in the warm-up."""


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


class Roster:
    def __init__(
        self, max_sensors: int, max_channels: int, newcomer: Callable[[str, bool], Entry]
    ) -> None:
        self.entries: dict[str, Entry] = {}
        self.leaving: frozenset[str] = frozenset()
        """Sensors that are gone, but still had their places when these readings first came."""
        self._max_sensors = max_sensors
        self._max_channels = max_channels
        self._newcomer = newcomer

    def copy(self) -> dict[str, Entry]:
        return {name: copy.copy(entry) for name, entry in self.entries.items()}

    def admit(self, readings: Readings, keys: Sequence[bytes | None] | None = None) -> Admitted:
        """Accept what the limits allow. With each row's key, a sensor must keep to its first."""
        known = self.entries
        named = zip(readings.sensors, readings.sensor_clocks(), strict=True)
        entries = [known.get(name) or self._enrol(name, clock) for name, clock in named]
        refusals: list[Refusal] = []
        kept, skipped = np.ones(len(readings), bool), 0
        if keys or any(entry is None or entry.known_until is not None for entry in entries):
            kept = self._screen(readings, entries, keys, refusals)
            skipped = len(kept) - int(kept.sum()) - len(refusals)
            readings = readings.take(kept)
        rows = np.flatnonzero(kept)
        accepted = [known[name] for name in readings.sensors]
        readings, over = self._within_channel_limit(readings, accepted)
        refusals += [refusal._replace(row=int(rows[refusal.row])) for refusal in over]
        return Admitted(readings, rows, _number(readings, accepted), refusals, skipped)

    def _enrol(self, name: str, clock: bool) -> Entry | None:
        if name in self.leaving or len(self.entries) + len(self.leaving) >= self._max_sensors:
            return None
        entry = self.entries[name] = self._newcomer(name, clock)
        entry.seen = time.time()
        return entry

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
        pairs = readings.row_sensors[readings.cell_rows] * width + readings.cell_channels
        excess = []
        for pair in dict.fromkeys(pairs.tolist()):
            entry, channel = entries[pair // width], names[pair % width]
            if channel not in entry.channels:
                if len(entry.channels) < self._max_channels:
                    entry.channels |= {channel}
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


def _keeps_to_its_key(entry: Entry, key: bytes | None) -> bool:
    if key is None:
        return True  # It came while the topic had one partition.
    if entry.key is None:
        entry.key = zlib.crc32(key)
    return entry.key == zlib.crc32(key)


def _number(readings: Readings, entries: list[Entry]) -> Ints:
    firsts = np.array([entry.rows for entry in entries], np.int64)
    counts = np.bincount(readings.row_sensors, minlength=len(entries))
    now = time.time()
    for entry, rows in zip(entries, (firsts + counts).tolist(), strict=True):
        entry.rows, entry.seen = rows, now
    return firsts[readings.row_sensors] + ranks(readings.row_sensors)
