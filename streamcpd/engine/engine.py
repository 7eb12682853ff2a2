"""The engine: one detector state for each sensor and channel."""

from collections.abc import Callable, Collection

import msgspec
import numpy as np

from streamcpd._common.stored import seal, unseal
from streamcpd.change import Change
from streamcpd.detectors.pipeline.pipeline import Batch
from streamcpd.detectors.pipeline.table import Table
from streamcpd.detectors.pipeline.timeline import ODDITIES, TIMELINE, place
from streamcpd.engine import routing
from streamcpd.engine.detector_states import DetectorStates
from streamcpd.engine.digests import Digests
from streamcpd.engine.jit_warm_up import warm_up_readings
from streamcpd.engine.recording import Recording
from streamcpd.engine.sensor import SNAPSHOT_MAGIC, SNAPSHOT_VERSION, Sensor, SensorSnapshot
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import StateError
from streamcpd.readings.batch import Readings

WARM_UP_ROWS = 30

Found = tuple[int, Change]


class Engine:
    """Turns readings into alerts. The output never depends on how the readings are batched.

    An engine is for one thread at a time.

    Parameters
    ----------
    settings
        The detectors and the rules. By default, `auto` watches each channel.
    keep
        Called with the readings around each alert, and the band that was expected of them.

    Examples
    --------
    >>> rows = np.arange(1000)
    >>> temps = np.random.default_rng(0).normal(20 + 5 * (rows >= 600) * (rows % 2), 0.5)
    >>> readings = Readings.from_table(["pump1", "pump2"], rows % 2, rows / 2, ["temp"], temps)
    >>> engine, restored = Engine(), Engine()
    >>> [(change.stream, change.index) for change in engine.process(readings)]
    [('pump2', 300)]
    >>> restored.load("pump2", engine.dump("pump2"))
    >>> restored.rows("pump2")
    500
    """

    def __init__(
        self,
        settings: EngineSettings | None = None,
        keep: Callable[[Recording], None] | None = None,
    ) -> None:
        self.settings = settings or EngineSettings()
        self._states = DetectorStates(self.settings, keep)
        self._keep = keep
        self._digests = Digests(self.settings.joint, self._states.detectors)
        self._sensors: dict[str, Sensor] = {}
        self._timelines = Table(TIMELINE)
        self._free: list[int] = []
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
        """Whether the detectors of `sensor` have seen fewer than `WARM_UP_ROWS` rows."""
        known = self._sensors.get(sensor)
        return not known or self.rows(sensor) - known.learning_from < WARM_UP_ROWS

    def channels(self, sensor: str) -> list[str]:
        known = self._sensors.get(sensor)
        return known.channels() if known else []

    def recording(self, sensor: str, channel: str) -> Recording | None:
        """The recent readings of a `channel` of `sensor`. None without any, or without `keep`."""
        known = self._sensors.get(sensor)
        return self._states.recording(known, channel) if known else None

    def process(self, readings: Readings) -> list[Change]:
        """Return the changes that `readings` reveal, in the order of the revealing rows."""
        return [change for _, change in self.locate(readings)]

    def locate(self, readings: Readings) -> list[Found]:
        """Like `process`, with the row of `readings` that revealed each change."""
        sensors = self._sensors_of(readings)
        slots = np.array([sensor.slot for sensor in sensors], np.int64)[readings.row_sensors]
        indices, stamps, times = place(self._timelines.rows, slots, readings.times, self._oddities)
        (cells,) = np.isfinite(times)[readings.cell_rows].nonzero()
        if not len(cells):
            return []
        route, found = routing.jointly if self.settings.joint else routing.singly, []
        for slots, rows, values in route(readings, cells, sensors, self._states):
            batch = Batch(slots, indices[rows], stamps[rows], times[rows], values)
            found += [
                (int(rows[position]), change) for position, change in self._states.feed(batch)
            ]
        return sorted(found, key=lambda pair: (pair[0], pair[1].channel or "", pair[1].detector))

    def set_rules(self, settings: EngineSettings) -> None:
        """Take the `rules` and `feedback` of `settings`. What sensors have learned is kept."""
        self.settings = msgspec.structs.replace(
            self.settings, rules=settings.rules, feedback=settings.feedback
        )
        self._states.set_rules(self.settings, self._sensors.values())

    def prepare(self) -> None:
        """Compile or load the detectors' kernels now, so that no live reading waits for them."""
        settings = msgspec.structs.replace(self.settings, fitted_channels=())
        recordings: list[Recording] = []
        Engine(settings, self._keep and recordings.append).process(warm_up_readings())
        for recording in recordings[:1]:
            list(recording.excerpts())

    def dump(self, sensor: str) -> bytes:
        """All that the engine knows of `sensor`, versioned and checksummed."""
        known = self._sensors[sensor]
        timeline, series = self._timelines.dump(known.slot), self._states.dump(known)
        snapshot = SensorSnapshot(
            self._digests.whole,
            known.clock,
            timeline,
            series,
            self._digests.each,
            known.learning_from,
        )
        return seal(SNAPSHOT_MAGIC, SNAPSHOT_VERSION, snapshot)

    def load(self, sensor: str, data: bytes) -> None:
        """Restore `sensor` from the `data` that `dump` returned, or raise `StateError`.

        After an error for other detector settings, the sensor keeps its row count, the detectors
        that are as they were keep their states, and the others learn anew.
        """
        self.drop(sensor)
        what = f"the snapshot of sensor {sensor!r}"
        snapshot = unseal(SNAPSHOT_MAGIC, SNAPSHOT_VERSION, data, SensorSnapshot, what)
        known = self._add(sensor, snapshot.clock)
        self._timelines.load(known.slot, snapshot.timeline)
        known.learning_from = self.rows(sensor)
        places = self._digests.places_in(snapshot)
        if any(place is not None for place in places):
            try:
                for series in snapshot.series:
                    self._states.load(known, series, places)
            except StateError:
                self._states.close(known)
                raise
            known.learning_from = snapshot.learning_from
        pairs = zip(self._states.detectors, places, strict=True)
        if new := [detector.name for detector, place in pairs if place is None]:
            raise StateError(
                f"{what} was made with other detector settings; {' and '.join(new)} will learn anew"
            )

    def resume(self, sensor: str, rows: int, clock: bool) -> None:
        """Let `sensor` learn anew, with `rows` as the index of its next row.

        `clock` says whether its times are calendar times.
        """
        self.drop(sensor)
        known = self._add(sensor, clock)
        self._timelines.rows["rows"][known.slot] = known.learning_from = rows

    def skip_to(self, sensor: str, rows: int) -> None:
        """Make `rows` the index of the next row of `sensor`, whose detectors keep their states."""
        self._timelines.rows["rows"][self._sensors[sensor].slot] = rows

    def drop(self, sensor: str) -> None:
        """Forget `sensor`, if it is known."""
        if known := self._sensors.pop(sensor, None):
            self._states.close(known)
            self._free.append(known.slot)

    def _sensors_of(self, readings: Readings) -> list[Sensor]:
        try:
            return list(map(self._sensors.__getitem__, readings.sensors))
        except KeyError:
            named = zip(readings.sensors, readings.sensor_clocks(), strict=True)
            return [
                self._sensors.get(name) or self._add(name, bool(clock)) for name, clock in named
            ]

    def _add(self, name: str, clock: bool) -> Sensor:
        slot = self._free.pop() if self._free else len(self._sensors)
        self._timelines.reset(slot)
        self._sensors[name] = Sensor(name, slot, clock)
        return self._sensors[name]
