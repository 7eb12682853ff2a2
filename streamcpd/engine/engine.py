"""The engine: one detector state for each sensor and channel."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from hashlib import blake2b
from typing import NamedTuple

import msgspec
import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.change import Change
from streamcpd.detectors.table import Table
from streamcpd.detectors.timeline import ODDITIES, TIMELINE, place
from streamcpd.detectors.watch import Batch, Subject, Watch
from streamcpd.engine.lineup import line_up
from streamcpd.engine.sensor import (
    SNAPSHOT_MAGIC,
    SNAPSHOT_VERSION,
    Sensor,
    SensorSnapshot,
    SeriesSnapshot,
)
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import StateError
from streamcpd.readings.batch import Readings
from streamcpd.stored import seal, unseal

WARM_UP_ROWS = 30

Found = tuple[int, Change]


class _Rows(NamedTuple):
    """For each row of a batch, what `timeline.place` made of it."""

    indices: Ints
    stamps: Floats
    times: Floats


class Engine:
    """Turns readings into alerts. The output never depends on how the readings are batched.

    An engine is for one thread at a time.
    """

    def __init__(self, settings: EngineSettings | None = None) -> None:
        self.settings = settings or EngineSettings()
        self._detectors = line_up(self.settings)
        shape = [self.settings.joint, [(each.name, each.settings()) for each in self._detectors]]
        self._lineup = blake2b(msgspec.json.encode(shape), digest_size=8).hexdigest()
        self._sensors: dict[str, Sensor] = {}
        self._timelines = Table(TIMELINE)
        self._free: list[int] = []
        self._watches: dict[int, list[Watch]] = {}
        self._oddities = np.zeros(len(ODDITIES), np.int64)

    @property
    def sensors(self) -> Collection[str]:
        return self._sensors.keys()

    @property
    def oddities(self) -> dict[str, int]:
        """How many stamps were `late` or in the `future`, and how many clocks `stepped_back`."""
        return dict(zip(ODDITIES, self._oddities.tolist(), strict=True))

    def rows(self, sensor: str) -> int:
        """How many rows `sensor` has had, which is the index of its next."""
        known = self._sensors.get(sensor)
        return int(self._timelines.rows["rows"][known.slot]) if known else 0

    def usual_step(self, sensor: str) -> float:
        """The typical time between the readings of `sensor`, or 0 while that is unknown."""
        known = self._sensors.get(sensor)
        return float(self._timelines.rows["step"][known.slot]) if known else 0.0

    def warming(self, sensor: str) -> bool:
        """Whether `sensor` has had too few rows for its silence to mean much."""
        return self.rows(sensor) < WARM_UP_ROWS

    def channels(self, sensor: str) -> list[str]:
        known = self._sensors.get(sensor)
        return [channel for channels in known.series for channel in channels] if known else []

    def process(self, readings: Readings) -> list[Change]:
        """Return the changes that `readings` reveal, in the order of the revealing rows."""
        return [change for _, change in self.locate(readings)]

    def locate(self, readings: Readings) -> list[Found]:
        """Like `process`, with the row of `readings` that revealed each change."""
        known = self._sensors
        named = zip(readings.sensors, readings.sensor_clocks(), strict=False)
        sensors = [known.get(name) or self._add(name, bool(clock)) for name, clock in named]
        slots = np.array([sensor.slot for sensor in sensors], np.int64)[readings.row_sensors]
        rows = _Rows(*place(self._timelines.rows, slots, readings.times, self._oddities))
        cells = np.flatnonzero(np.isfinite(rows.times)[readings.cell_rows])
        watch = self._watch_jointly if self.settings.joint else self._watch_each
        found = watch(readings, sensors, rows, cells) if len(cells) else ()
        if feedback := self.settings.feedback:
            found = ((row, feedback.apply(change)) for row, change in found)
        return sorted(found, key=lambda pair: (pair[0], pair[1].channel or "", pair[1].detector))

    def dump(self, sensor: str) -> bytes:
        """All that the engine knows of `sensor`, versioned and checksummed."""
        known = self._sensors[sensor]
        series = [
            SeriesSnapshot(channels, [watch.dump(slot) for watch in self._watches[len(channels)]])
            for channels, slot in known.series.items()
        ]
        timeline = self._timelines.dump(known.slot)
        snapshot = SensorSnapshot(self._lineup, known.clock, timeline, series)
        return seal(SNAPSHOT_MAGIC, SNAPSHOT_VERSION, snapshot)

    def load(self, sensor: str, data: bytes) -> None:
        """Restore `sensor` from `dump`, or raise `StateError`.

        After an error for other detector settings, the sensor keeps its row count and learns anew.
        """
        self.drop(sensor)
        what = f"the snapshot of sensor {sensor!r}"
        snapshot = unseal(SNAPSHOT_MAGIC, SNAPSHOT_VERSION, data, SensorSnapshot, what)
        known = self._add(sensor, snapshot.clock)
        self._timelines.load(known.slot, snapshot.timeline)
        if snapshot.lineup != self._lineup:
            raise StateError(f"{what} was made with other detector settings; it will learn anew")
        try:
            for series in snapshot.series:
                slot = self._open(known, series.channels)
                watches = self._watches[len(series.channels)]
                for watch, state in zip(watches, series.states, strict=True):
                    watch.load(slot, state)
        except StateError:
            self._close(known)
            raise

    def resume(self, sensor: str, rows: int, clock: bool) -> None:
        """Let `sensor` learn anew, with `rows` as the index of its next row."""
        self.drop(sensor)
        slot = self._add(sensor, clock).slot
        self._timelines.rows["rows"][slot] = rows

    def drop(self, sensor: str) -> None:
        """Forget `sensor`, if it is known."""
        if known := self._sensors.pop(sensor, None):
            self._close(known)
            self._free.append(known.slot)

    def _add(self, name: str, clock: bool) -> Sensor:
        slot = self._free.pop() if self._free else len(self._sensors)
        self._timelines.reset(slot)
        self._sensors[name] = Sensor(name, slot, clock)
        return self._sensors[name]

    def _open(self, sensor: Sensor, channels: tuple[str, ...]) -> int:
        width = len(channels)
        if width not in self._watches:
            self._watches[width] = [
                Watch(d.name, d.new_bank(width), width) for d in self._detectors
            ]
        rules = self.settings.rules_for(sensor.name, channels)
        subject = Subject(sensor.name, channels, self.settings.joint, sensor.clock, rules)
        # The watches of one width open and close in step, so they agree on the slot.
        (sensor.series[channels],) = {watch.open(subject) for watch in self._watches[width]}
        return sensor.series[channels]

    def _close(self, sensor: Sensor) -> None:
        for channels, slot in sensor.series.items():
            for watch in self._watches[len(channels)]:
                watch.close(slot)
        sensor.series.clear()

    def _feed(self, slots: Ints, rows: _Rows, chosen: Ints, values: Floats) -> Iterator[Found]:
        batch = Batch(slots, rows.indices[chosen], rows.stamps[chosen], rows.times[chosen], values)
        for watch in self._watches[values.shape[1]]:
            for position, change in watch.feed(batch):
                yield int(chosen[position]), change

    def _watch_each(
        self, readings: Readings, sensors: list[Sensor], rows: _Rows, cells: Ints
    ) -> Iterator[Found]:
        names = [(channel,) for channel in readings.channels]
        pairs = readings.row_sensors[readings.cell_rows[cells]] * len(names)
        pairs += readings.cell_channels[cells]
        # Taking one series at a time keeps its state in the processor's cache.
        order = np.argsort(pairs, kind="stable")
        pairs, cells = pairs[order], cells[order]
        starts = np.flatnonzero(np.diff(pairs, prepend=-1))
        slots = []
        for pair in pairs[starts].tolist():
            sensor, channel = sensors[pair // len(names)], names[pair % len(names)]
            slot = sensor.series.get(channel)
            slots.append(self._open(sensor, channel) if slot is None else slot)
        cell_slots = np.repeat(np.array(slots, np.int64), np.diff(starts, append=len(pairs)))
        values = readings.cell_values[cells].reshape(-1, 1)
        return self._feed(cell_slots, rows, readings.cell_rows[cells], values)

    def _watch_jointly(
        self, readings: Readings, sensors: list[Sensor], rows: _Rows, cells: Ints
    ) -> Iterator[Found]:
        cell_sensors = readings.row_sensors[readings.cell_rows[cells]]
        order = np.argsort(cell_sensors, kind="stable")
        codes, starts = np.unique(cell_sensors[order], return_index=True)
        ready: dict[int, list] = defaultdict(list)
        for code, own in zip(codes, np.split(cells[order], starts[1:]), strict=True):
            sensor = sensors[code]
            for channels, chosen, values in _stretches(readings, own, self.channels(sensor.name)):
                if channels not in sensor.series:
                    yield from self._flush(ready, rows)
                    self._close(sensor)
                    self._open(sensor, channels)
                slots = np.full(len(chosen), sensor.series[channels])
                ready[len(channels)].append((slots, chosen, values))
        yield from self._flush(ready, rows)

    def _flush(self, ready: dict[int, list], rows: _Rows) -> Iterator[Found]:
        while ready:
            slots, chosen, values = map(np.concatenate, zip(*ready.popitem()[1], strict=True))
            yield from self._feed(slots, rows, chosen, values)


def _stretches(
    readings: Readings, cells: Ints, known: list[str]
) -> Iterator[tuple[tuple[str, ...], Ints, Floats]]:
    """Split one sensor's cells where a channel first appears: channels, rows and values of each."""
    rows, places = np.unique(readings.cell_rows[cells], return_inverse=True)
    codes, first_cells, columns = np.unique(
        readings.cell_channels[cells], return_index=True, return_inverse=True
    )
    names = [readings.channels[code] for code in codes]
    since = dict(zip(names, places[first_cells].tolist(), strict=True)) | dict.fromkeys(known, 0)
    every = sorted(since)
    table = np.full((len(rows), len(every)), np.nan)
    table[places, np.searchsorted(every, names)[columns]] = readings.cell_values[cells]
    starts = sorted(set(since.values()))
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        present = [since[name] <= start for name in every]
        channels = tuple(name for name in every if since[name] <= start)
        yield channels, rows[start:stop], np.ascontiguousarray(table[start:stop, present])
