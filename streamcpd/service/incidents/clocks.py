"""Telling a sensor whose clock is behind from one whose readings are old.

Both have times in the past. Only the first keeps the same distance from the worker's clock.
"""

from collections.abc import Iterable
from typing import NamedTuple

from streamcpd.service.incidents.reports import Report

_MIN_LAG = 60.0
_WATCH_SECONDS = 30.0
_MAX_DRIFT = 0.2  # of the time that has passed


class _LagSample(NamedTuple):
    heard: float
    lag: float
    is_steady: bool


class ClockLags:
    def __init__(self) -> None:
        self._lagging: dict[str, _LagSample] = {}

    def of(self, sensor: str) -> float:
        """How many seconds its clock is known to be behind."""
        sighting = self._lagging.get(sensor)
        return sighting.lag if sighting and sighting.is_steady else 0.0

    def observe(self, reports: Iterable[Report]) -> None:
        for report in reports:
            for name, status in report.sensors.items():
                latest = max(status.channels.values(), key=lambda each: each.last_row)
                if latest.time is not None:
                    self._note(name, latest.heard, latest.heard - latest.time)

    def _note(self, sensor: str, heard: float, lag: float) -> None:
        earlier = self._lagging.get(sensor)
        if not lag > _MIN_LAG:
            self._lagging.pop(sensor, None)
        elif not earlier:
            self._lagging[sensor] = _LagSample(heard, lag, is_steady=False)
        elif (passed := heard - earlier.heard) >= _WATCH_SECONDS:
            is_steady = abs(lag - earlier.lag) < _MAX_DRIFT * passed
            self._lagging[sensor] = _LagSample(heard, lag, is_steady)
