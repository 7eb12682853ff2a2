"""The silences in logs, by the rule of `silence.py`, with the readings' times as the clock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.incidents.silence import MIN_VALUES, MISSED_STEPS, Activity, Silence
from streamcpd.readings.batch import Readings


class Gap(NamedTuple):
    silence: Silence
    found: float
    """When it had lasted long enough to count."""
    ended: float | None


@dataclass
class _Sensor:
    name: str
    first_time: float
    latest: float
    rows: int = 0
    rows_with_values: int = 0
    activity: dict[str | None, Activity] = field(default_factory=dict)
    """Under None, of all its rows; under a channel, of only those that have some value."""


class GapFinder:
    """Sensors whose times are plain counts are passed over: `silent_after` is in seconds."""

    def __init__(self, silent_after: float) -> None:
        self._silent_after = silent_after
        self._sensors: dict[str, _Sensor] = {}
        self._ended: list[Gap | None] = []

    @property
    def end(self) -> float:
        """The time of the latest reading."""
        return max((sensor.latest for sensor in self._sensors.values()), default=-math.inf)

    def add(self, readings: Readings) -> None:
        clocks = readings.sensor_clocks()
        cells = dict(_positions(readings.row_sensors[readings.cell_rows]))
        for code, rows in _positions(readings.row_sensors):
            name, first = readings.sensors[code], float(np.fmin.reduce(readings.times[rows]))
            if clocks[code] and name not in self._sensors and math.isfinite(first):
                self._sensors[name] = _Sensor(name, first, first)
            if name in self._sensors:
                self._add_rows(self._sensors[name], readings, rows, cells.get(code, rows[:0]))

    def gaps(self) -> list[Gap]:
        """Those that ended, and those that last to the end."""
        end, lasting = self.end, []
        for sensor in self._sensors.values():
            for channel, activity in sensor.activity.items():
                rows = sensor.rows if channel is None else sensor.rows_with_values
                gap = self._gap(sensor, channel, activity, rows, end)
                lasting.append(gap and gap._replace(ended=None))
        return list(filter(None, self._ended + lasting))

    def _add_rows(self, sensor: _Sensor, readings: Readings, rows: Ints, cells: Ints) -> None:
        # A late reading shows that the sensor is alive at the latest time so far.
        times = np.fmax.accumulate(np.fmax(readings.times[rows], sensor.latest))
        places = np.searchsorted(rows, readings.cell_rows[cells])
        with_values, ranks = np.unique(places, return_inverse=True)
        if len(cells):
            self._add_values(sensor, None, sensor.rows + with_values, times[with_values])
        for code, own in _positions(readings.cell_channels[cells]):
            numbers = sensor.rows_with_values + ranks[own]
            self._add_values(sensor, readings.channels[code], numbers, times[places[own]])
        sensor.rows += len(rows)
        sensor.rows_with_values += len(with_values)
        sensor.latest = float(times[-1])

    def _add_values(self, sensor: _Sensor, channel: str | None, rows: Ints, times: Floats) -> None:
        known = sensor.activity.get(channel) or Activity(0, int(rows[0]), 0, float(times[0]))

        def before(place: int) -> Activity:
            if not place:
                return known
            last_row, heard = int(rows[place - 1]), float(times[place - 1])
            return Activity(known.values + place, known.first_row, last_row, heard)

        for at in np.flatnonzero(np.diff(times, prepend=known.heard) > self._silent_after).tolist():
            gap = self._gap(sensor, channel, before(at), int(rows[at]), float(times[at]))
            self._ended.append(gap)
        sensor.activity[channel] = before(len(rows))

    def _gap(
        self, sensor: _Sensor, channel: str | None, activity: Activity, rows: int, until: float
    ) -> Gap | None:
        """The gap, if any, in a time without values up to `until`, when there were `rows` rows."""
        if activity.values < MIN_VALUES:
            return None
        step = (activity.heard - sensor.first_time) / (activity.values - 1)
        found = activity.heard + max(self._silent_after, MISSED_STEPS * step)
        rows_came = activity.is_overdue(rows)
        if until <= found or not (rows_came or channel is None):
            return None
        silence = Silence(
            sensor.name,
            channel,
            "gaps" if rows_came else "silent",
            activity.heard,
            step,
            activity.last_row,
        )
        return Gap(silence, found, until)


def _positions(codes: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct code, and where it occurs."""
    order = np.argsort(codes, kind="stable")
    distinct, starts = np.unique(codes[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)
