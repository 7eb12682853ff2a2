"""States learned from logs, which sensors take up when they first appear."""

import tempfile
import time
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.batch import Readings
from streamcpd.service.state import Entry, pack, unpack


class InitialStates(Protocol):
    """What sensors begin with when they first appear."""

    def entry(self, name: str, clock: bool) -> Entry | None: ...

    def state(self, name: str) -> bytes: ...


class _Learned(NamedTuple):
    start: int
    size: int
    rows: int
    channels: frozenset[str]
    latest: float | None


class WarmUp:
    """Nobody knows a sensor's partition before it appears, so the states wait in a file."""

    def __init__(self, settings: EngineSettings, batches: Iterable[Readings]) -> None:
        engine = Engine(settings)
        latest: dict[str, float] = {}
        for readings in batches:
            engine.process(readings)
            _note_latest(readings, latest)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts as long as the worker)
        self._learned: dict[str, _Learned] = {}
        for name in engine.sensors:
            start, size = self._file.tell(), self._file.write(pack(engine.dump(name)))
            channels = frozenset(engine.channels(name))
            self._learned[name] = _Learned(
                start, size, engine.rows(name), channels, latest.get(name)
            )

    def __len__(self) -> int:
        return len(self._learned)

    def entry(self, name: str, clock: bool) -> Entry | None:
        """None for a sensor that was not in the logs, or had another kind of time there."""
        learned = self._learned.get(name)
        if learned is None or clock != (learned.latest is not None):
            return None
        return Entry(clock, learned.rows, channels=learned.channels, known_until=learned.latest)

    def state(self, name: str) -> bytes:
        learned = self._learned[name]
        self._file.seek(learned.start)
        return unpack(self._file.read(learned.size))


def _note_latest(readings: Readings, latest: dict[str, float]) -> None:
    """Keep each sensor's last calendar time. One in the future would hide live readings."""
    times = np.full(len(readings.sensors), -np.inf)
    past = readings.times <= time.time()
    np.maximum.at(times, readings.row_sensors[past], readings.times[past])
    named = zip(readings.sensors, readings.sensor_clocks(), times.tolist(), strict=True)
    for name, clock, last in named:
        if clock:
            latest[name] = max(latest.get(name, -np.inf), last)
