"""A plot's older readings. The archive can be slow or down, so no request waits for it."""

import asyncio
import glob
import time
from typing import NamedTuple

import numpy as np

from streamcpd.engine.recording import Excerpt
from streamcpd.readings.series import gather
from streamcpd.service.archive.reader import Archive
from streamcpd.service.kafka.errors import describe
from streamcpd.service.threads import in_thread

_REACH = 25  # on each side of what is first shown, in lengths of that
_MAX_ROWS = 25_000
_MAX_KEPT = 32
_MAX_READERS = 2
_FRESH_SECONDS = 60


class _Reading(NamedTuple):
    began: float
    result: asyncio.Future[list[Excerpt]]
    earlier: list[Excerpt]


class ArchivedReadings:
    def __init__(self, location: str) -> None:
        self._location = location
        self._readings: dict[tuple[str, str | None], _Reading] = {}

    def round(
        self, sensor: str, alert: str | None, start: float, end: float
    ) -> tuple[list[Excerpt], str]:
        """What has been read so far, and a note on what has not. Ask again for the rest."""
        key, reach = (sensor, alert), _REACH * (end - start)
        reading = self._readings.get(key)
        is_due = not reading or (
            reading.result.done() and time.monotonic() - reading.began > _FRESH_SECONDS
        )
        if is_due and sum(not r.result.done() for r in self._readings.values()) < _MAX_READERS:
            result = in_thread(lambda: self._read(sensor, start - reach, end + reach))
            reading = _Reading(time.monotonic(), result, _so_far(self._readings.pop(key, None)))
            self._readings[key] = reading
            done = [each for each, other in self._readings.items() if other.result.done()]
            for old in done[:-_MAX_KEPT]:
                del self._readings[old]
        if reading and reading.result.done():
            error = reading.result.exception()
            return _so_far(reading), f"Cannot read the archive: {describe(error)}" if error else ""
        return (found := _so_far(reading)), "" if found else "Reading the archive…"

    def _read(self, sensor: str, since: float, until: float) -> list[Excerpt]:
        stretches = Archive(self._location).read([glob.escape(sensor)], since, until)
        excerpts = []
        for series in gather(stretch.readings for stretch in stretches):
            nearest = np.abs(series.times - (since + until) / 2).argsort(kind="stable")
            rows = np.sort(nearest[:_MAX_ROWS]) if series.sensor == sensor else nearest[:0]
            for channel, values in zip(series.channels, series.values.T, strict=True):
                own = rows[np.isfinite(values[rows])]
                no_band = np.full(len(own), np.nan)
                columns = series.times[own], values[own], no_band, no_band
                excerpts.append(Excerpt(sensor, channel, series.clock, *columns))
        return excerpts


def _so_far(reading: _Reading | None) -> list[Excerpt]:
    if reading and reading.result.done() and not reading.result.exception():
        return reading.result.result()
    return reading.earlier if reading else []
