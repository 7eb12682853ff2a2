"""What is said of the files that were read. Like files share one note."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from streamcpd._common.phrases import counted, listed
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.counters import Counters


@dataclass
class Contents:
    """What one file, or several like files, held."""

    titles: list[str] = field(default_factory=list)
    sensors: dict[str, None] = field(default_factory=dict)
    channels: dict[str, None] = field(default_factory=dict)
    counters: Counters = field(default_factory=Counters)
    _latest: object = None

    def add(self, readings: Readings) -> None:
        if readings.sensors is not self._latest:
            self.sensors |= dict.fromkeys(readings.sensors)
            self._latest = readings.sensors
        if not all(map(self.channels.__contains__, readings.channels)):
            used = np.flatnonzero(np.bincount(readings.cell_channels)).tolist()
            self.channels |= dict.fromkeys(readings.channels[code] for code in used)

    def found(self) -> list[str]:
        return [
            f"{counted(len(self.sensors), 'sensor(s)')} ({listed(self.sensors, 5)})",
            f"{counted(len(self.channels), 'channel(s)')} ({listed(self.channels)})",
        ]


class SharedNotes:
    """Holds back the notes on several files, to give one for all that were read alike."""

    def __init__(self) -> None:
        self._read: dict[tuple[str, ...], Contents] = {}
        self._left_out: dict[str, list[str]] = {}

    def add(self, contents: Contents, description: list[str]) -> None:
        shared = self._read.setdefault(tuple(description), Contents())
        shared.titles += contents.titles
        shared.sensors |= contents.sensors
        shared.channels |= contents.channels
        shared.counters.update(contents.counters)

    def leave_out(self, title: str, reason: str) -> None:
        self._left_out.setdefault(reason, []).append(title)

    def lines(self) -> list[str]:
        read = (
            line(title_of(each.titles), [*each.found(), *description, str(each.counters)])
            for description, each in self._read.items()
        )
        left_out = (
            f"{listed(titles, 5)}: left out, as {why}" for why, titles in self._left_out.items()
        )
        return [*read, *left_out]


def title_of(titles: list[str]) -> str:
    if len(titles) <= 2:
        return ", ".join(titles)
    try:
        folder = os.path.commonpath(titles)
    except ValueError:  # Some paths are absolute and some are not.
        folder = ""
    return f"{len(titles):,} files in {folder or '.'}"


def line(title: str, parts: Iterable[str]) -> str:
    text = "; ".join(filter(None, parts))
    return f"{title}: {text}" if text else ""
