"""The detector states of an engine: for each series, one in each detector's watch."""

from collections.abc import Callable, Iterable, Iterator

from streamcpd.change import Change
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.watch import Batch, Subject, Watch
from streamcpd.engine.fitted import check_fitted
from streamcpd.engine.lineup import line_up
from streamcpd.engine.recording import Recording, RecordingWatch
from streamcpd.engine.sensor import Sensor, SeriesSnapshot, interned
from streamcpd.engine.settings import EngineSettings


class Pool:
    def __init__(self, settings: EngineSettings, keep: Callable[[Recording], None] | None) -> None:
        self._settings, self._keep = settings, keep
        self.detectors = line_up(settings)
        self._watches: dict[int, list[Watch]] = {}  # by the number of channels

    def open(self, sensor: Sensor, channels: tuple[str, ...]) -> int:
        """Start to watch these channels of `sensor` as one series, and return its slot."""
        channels, width, settings = interned(channels), len(channels), self._settings
        if width not in self._watches:
            self._watches[width] = [self._new_watch(each, width) for each in self.detectors]
        check_fitted(settings.fitted_channels, channels)
        rules = settings.rules_for(sensor.name, channels)
        subject = Subject(sensor.name, channels, settings.joint, sensor.clock, rules)
        # The watches of one width open and close in step, so they agree on the slot.
        (sensor.series[channels],) = {watch.open(subject) for watch in self._watches[width]}
        return sensor.series[channels]

    def close(self, sensor: Sensor) -> None:
        for channels, slot in sensor.series.items():
            for watch in self._watches[len(channels)]:
                watch.close(slot)
        sensor.series.clear()

    def set_rules(self, settings: EngineSettings, sensors: Iterable[Sensor]) -> None:
        self._settings = settings
        for sensor in sensors:
            for channels, slot in sensor.series.items():
                for watch in self._watches[len(channels)]:
                    watch.set_rules(slot, settings.rules_for(sensor.name, channels))

    def feed(self, batch: Batch) -> Iterator[tuple[int, Change]]:
        for watch in self._watches[batch.values.shape[1]]:
            watch.mute = self._settings.feedback.apply if self._settings.feedback else None
            yield from watch.feed(batch)

    def recording(self, sensor: Sensor, channel: str) -> Recording | None:
        """From the first detector that makes forecasts, if any does."""
        for channels, slot in sensor.series.items():
            watches = [w for w in self._watches[len(channels)] if isinstance(w, RecordingWatch)]
            if channel in channels and watches:
                return max(watches, key=lambda w: w.has_forecasts).recording(slot, (channel,))
        return None

    def dump(self, sensor: Sensor) -> list[SeriesSnapshot]:
        return [
            SeriesSnapshot(channels, [watch.dump(slot) for watch in self._watches[len(channels)]])
            for channels, slot in sensor.series.items()
        ]

    def load(self, sensor: Sensor, series: SeriesSnapshot, places: list[int | None]) -> None:
        """`places` says for each detector which of the states is its own, if any is."""
        slot = self.open(sensor, series.channels)
        for watch, place in zip(self._watches[len(series.channels)], places, strict=True):
            if place is not None:
                watch.load(slot, series.states[place])

    def _new_watch(self, detector: ChangeDetector, width: int) -> Watch:
        parts = detector.name, detector.new_bank(width), width
        return RecordingWatch(*parts, self._keep) if self._keep else Watch(*parts)
