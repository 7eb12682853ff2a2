"""The detector states of an engine: for each series, one in each detector's pipeline."""

from collections.abc import Callable, Iterable, Iterator

from streamcpd.change import Change
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.pipeline.pipeline import Batch, Pipeline, Subject
from streamcpd.engine.detector_factory import make_detectors
from streamcpd.engine.fitted import check_fitted
from streamcpd.engine.recording import Recording, RecordingPipeline
from streamcpd.engine.sensor import Sensor, SeriesSnapshot, interned
from streamcpd.engine.settings import EngineSettings


class DetectorStates:
    def __init__(self, settings: EngineSettings, keep: Callable[[Recording], None] | None) -> None:
        self._settings, self._keep = settings, keep
        self.detectors = make_detectors(settings)
        self._pipelines: dict[int, list[Pipeline]] = {}  # by the number of channels

    def open(self, sensor: Sensor, channels: tuple[str, ...]) -> int:
        """Start to watch these channels of `sensor` as one series, and return its slot."""
        channels, width, settings = interned(channels), len(channels), self._settings
        if width not in self._pipelines:
            self._pipelines[width] = [self._new_pipeline(each, width) for each in self.detectors]
        check_fitted(settings.fitted_channels, channels)
        rules = settings.rules_for(sensor.name, channels)
        subject = Subject(sensor.name, channels, settings.joint, sensor.clock, rules)
        # The pipelines of one width open and close in step, so they agree on the slot.
        (sensor.series[channels],) = {pipeline.open(subject) for pipeline in self._pipelines[width]}
        return sensor.series[channels]

    def close(self, sensor: Sensor) -> None:
        for channels, slot in sensor.series.items():
            for pipeline in self._pipelines[len(channels)]:
                pipeline.close(slot)
        sensor.series.clear()

    def set_rules(self, settings: EngineSettings, sensors: Iterable[Sensor]) -> None:
        self._settings = settings
        for sensor in sensors:
            for channels, slot in sensor.series.items():
                for pipeline in self._pipelines[len(channels)]:
                    pipeline.set_rules(slot, settings.rules_for(sensor.name, channels))

    def feed(self, batch: Batch) -> Iterator[tuple[int, Change]]:
        for pipeline in self._pipelines[batch.values.shape[1]]:
            pipeline.mute = self._settings.feedback.apply if self._settings.feedback else None
            yield from pipeline.feed(batch)

    def recording(self, sensor: Sensor, channel: str) -> Recording | None:
        """From the first detector that makes forecasts, if any does."""
        for channels, slot in sensor.series.items():
            pipelines = [
                w for w in self._pipelines[len(channels)] if isinstance(w, RecordingPipeline)
            ]
            if channel in channels and pipelines:
                return max(pipelines, key=lambda w: w.has_forecasts).recording(slot, (channel,))
        return None

    def dump(self, sensor: Sensor) -> list[SeriesSnapshot]:
        return [
            SeriesSnapshot(
                channels, [pipeline.dump(slot) for pipeline in self._pipelines[len(channels)]]
            )
            for channels, slot in sensor.series.items()
        ]

    def load(self, sensor: Sensor, series: SeriesSnapshot, places: list[int | None]) -> None:
        """`places` says for each detector which of the states is its own, if any is."""
        slot = self.open(sensor, series.channels)
        for pipeline, place in zip(self._pipelines[len(series.channels)], places, strict=True):
            if place is not None:
                pipeline.load(slot, series.states[place])

    def _new_pipeline(self, detector: ChangeDetector, width: int) -> Pipeline:
        parts = detector.name, detector.new_bank(width), width
        return RecordingPipeline(*parts, self._keep) if self._keep else Pipeline(*parts)
