"""Files that continue each other: their channels under one spelling, and no row twice."""

import os
import tempfile
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.columns.groups import occurrences
from streamcpd.readings.files.counters import Counters

_IN_MEMORY_BYTES = 1 << 23


class _Stored(NamedTuple):
    """A batch whose rows' fingerprints are in the scratch file."""

    offset: int
    rows: int
    times: tuple[float, float]
    sensors: tuple[int, int]


class Joiner:
    """A row is shared if its sensor, its calendar time and all its values are those of another.

    Plain counts prove nothing, since they may begin anew in each file.
    """

    def __init__(self) -> None:
        self._scratch = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._stored: list[_Stored] = []
        self._earlier = 0
        """How many of the stored batches are from earlier files."""
        self._group = ""
        self._spellings: dict[tuple[str, str], str] = {}
        self._codes: dict[str, int] = {}
        # For each sensor, its latest time so far, and its latest in the earlier files.
        self._latest = self._ends = np.zeros(0)

    def next_file(self, group: str) -> None:
        """The files of one `group` may have sensors in common."""
        self._group = group
        self._earlier, self._ends = len(self._stored), self._latest.copy()

    def close(self) -> None:
        self._scratch.close()

    def join(self, readings: Readings, counters: Counters) -> Readings:
        # `Temp` in one file and `TEMP` in the next are one channel.
        names = [
            self._spellings.setdefault((self._group, n.casefold()), n) for n in readings.channels
        ]
        if len(set(names)) == len(names):
            readings = replace(readings, channels=names)
        new = self._without_shared(readings) if readings.clock else readings
        counters.add("row(s) left out, as an earlier file has the same", len(readings) - len(new))
        return new

    def _without_shared(self, readings: Readings) -> Readings:
        codes = [self._codes.setdefault(name, len(self._codes)) for name in readings.sensors]
        sensors, times = np.array(codes)[readings.row_sensors], readings.times
        unseen = np.full(len(self._codes) - len(self._latest), -np.inf)
        self._latest, self._ends = np.append(self._latest, unseen), np.append(self._ends, unseen)
        prints = _fingerprints(readings, sensors)
        shared = times <= self._ends[sensors]
        if shared.any():
            shared[shared] = self._are_shared(prints[shared], sensors[shared], times[shared])
        if (new := ~shared & ~np.isnan(times)).any():
            self._store(prints[new], sensors[new], times[new])
        return readings.take(~shared) if shared.any() else readings

    def _store(self, prints: Ints, sensors: Ints, times: Floats) -> None:
        np.maximum.at(self._latest, sensors, times)
        offset = self._scratch.seek(0, os.SEEK_END)
        self._stored.append(_Stored(offset, len(prints), _span(times), _span(sensors)))
        self._scratch.write(prints.data)

    def _are_shared(self, prints: Ints, sensors: Ints, times: Floats) -> Bools:
        """Each earlier row stands for one later row only."""
        order = np.argsort(prints)
        wanted, earlier = prints[order], np.zeros(len(prints), np.int64)
        spans = _span(times), _span(sensors)
        for offset, count, *own in self._stored[: self._earlier]:
            if all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(own, spans, strict=True)):
                self._scratch.seek(offset)
                known = np.sort(
                    np.frombuffer(self._scratch.read(count * prints.itemsize), np.int64)
                )
                earlier[order] += known.searchsorted(wanted, "right") - known.searchsorted(wanted)
        # Where stamps repeat, the next file may simply go on within the same second.
        size = len(self._codes)
        reaches_back = np.bincount(sensors[times < self._ends[sensors]], minlength=size) > 0
        goes_on = ~reaches_back[sensors] & ((np.bincount(sensors)[sensors] > 1) | (earlier > 1))
        return (occurrences(prints) < earlier) & ~goes_on


def _span(values: np.ndarray) -> tuple:
    return values.min(), values.max()


def _fingerprints(readings: Readings, sensors: Ints) -> Ints:
    channels = np.array([hash(name) for name in readings.channels], np.int64)
    cells = _mixed(_mixed(readings.cell_values.view(np.int64)) + channels[readings.cell_channels])
    prints = _mixed(_mixed(readings.times.view(np.int64)) + sensors)
    np.add.at(prints, readings.cell_rows, cells)
    return prints


def _mixed(numbers: Ints) -> Ints:
    """An invertible hash, in which each input bit affects all output bits."""
    bits = numbers.view(np.uint64)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return (bits ^ bits >> np.uint64(29)).view(np.int64)
