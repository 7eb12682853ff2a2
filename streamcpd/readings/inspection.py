"""What an input was understood to hold, in brief."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.readings.batch import Readings

FIRST_VALUES = 5

_FIRST_TIMES = 100
_REASONS = {
    "text": "it holds no numbers",
    "empty": "it is empty",
    "id": "it is an id or a row number",
    "time": "it is a time, but not the one in use",
    "quality": "it is a quality flag",
    "envelope": "it belongs to the envelope",
    "partition": "it only names a partition",
    "not chosen": "--value does not name it",
}


@dataclass
class ChannelSummary:
    readings: int = 0
    first_values: list[float] = field(default_factory=list)


@dataclass
class SensorSummary:
    clock: bool
    rows: int = 0
    first_times: Floats = field(default_factory=lambda: np.zeros(0))
    last_time: float | None = None
    channels: dict[str, ChannelSummary] = field(default_factory=dict)

    @property
    def usual_step(self) -> float | None:
        steps = np.diff(self.first_times)
        return float(np.median(steps[steps != 0])) if steps.any() else None

    def add(self, readings: Readings) -> None:
        """`readings` are this sensor's alone."""
        self.rows += len(readings)
        if len(times := readings.times[~np.isnan(readings.times)]):
            self.first_times = np.append(self.first_times, times[:_FIRST_TIMES])[:_FIRST_TIMES]
            self.last_time = float(times[-1])
        counts = np.bincount(readings.cell_channels)
        for code in np.flatnonzero(counts).tolist():
            channel = self.channels.setdefault(readings.channels[code], ChannelSummary())
            channel.readings += int(counts[code])
            if room := FIRST_VALUES - len(channel.first_values):
                values = readings.cell_values[readings.cell_channels == code]
                channel.first_values += values[:room].tolist()


class Inspection:
    """Counts every sensor, and describes the first `most_sensors`."""

    def __init__(self, most_sensors: int) -> None:
        self.rows = 0
        self.names: set[str] = set()
        self.sensors: dict[str, SensorSummary] = {}
        self._most_sensors = most_sensors

    def add(self, readings: Readings) -> None:
        self.rows += len(readings)
        self.names.update(readings.sensors)
        clocks = readings.sensor_clocks()
        for code, name in enumerate(readings.sensors):
            if name not in self.sensors and len(self.sensors) < self._most_sensors:
                self.sensors[name] = SensorSummary(bool(clocks[code]))
            if name in self.sensors:
                self.sensors[name].add(readings.take(readings.row_sensors == code))


def explained(left_out: Mapping[str, str]) -> dict[str, str]:
    """The reasons why columns or fields are not watched, as sentences."""
    return {name: _REASONS[reason] for name, reason in left_out.items()}
