"""Keeping each registry entry's record of when its channels had values."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from streamcpd.arrays import Ints
from streamcpd.engine.routing import grouped
from streamcpd.incidents.silence import Activity
from streamcpd.readings.batch import Readings, coded
from streamcpd.service.state import Entry

NO_VALUES_YET = ""
"""The key of an entry's activity until its first value."""

_MOST_WAITING_ROWS = 100_000


def activity_of(entry: Entry) -> dict[str, Activity]:
    """An entry that has none, being new or from an earlier release, counts from its last row."""
    if not entry.activity:
        entry.activity = {NO_VALUES_YET: Activity(0, entry.rows, entry.rows - 1, entry.seen)}
    return entry.activity


class ActivityUpdates:
    """Batches wait here, so that a channel's record is rewritten once for many of them."""

    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self._entries = entries
        self._waiting: list[tuple[Readings, Ints, float]] = []
        self._rows = 0

    def add(self, readings: Readings, indices: Ints, now: float) -> None:
        """`indices` number the rows."""
        if len(readings.cell_rows):
            self._waiting.append((readings, indices, now))
            self._rows += len(readings)
        if self._rows > _MOST_WAITING_ROWS:
            self.apply()

    def apply(self) -> None:
        if not self._waiting:
            return
        waiting, self._waiting, self._rows = self._waiting, [], 0
        batches = [readings for readings, _, _ in waiting]
        names, sensors = _recoded([(b.sensors, b.row_sensors[b.cell_rows]) for b in batches])
        channels, codes = _recoded([(b.channels, b.cell_channels) for b in batches])
        indices = np.concatenate([own[b.cell_rows] for b, own, _ in waiting])
        heard = np.repeat([now for _, _, now in waiting], [len(b.cell_rows) for b in batches])
        times = np.concatenate([b.times[b.cell_rows] for b in batches])
        values = np.concatenate([b.cell_values for b in batches])

        entries = list(map(self._entries.__getitem__, names))
        for entry in entries:  # Summaries and checkpoints share the old dictionary.
            entry.activity = entry.activity.copy()
        order, starts, counts = grouped(sensors * len(channels) + codes)
        firsts, lasts = order[starts], order[starts + counts - 1]
        latest = (column[lasts] for column in (indices, heard, times, values))
        columns = sensors[firsts], codes[firsts], counts, indices[firsts], *latest
        for sensor, code, count, first, *last in zip(*(c.tolist() for c in columns), strict=True):
            activity, channel = entries[sensor].activity, channels[code]
            if (known := activity.get(channel)) and known.values:
                count, first = known.values + count, known.first_row
            else:
                activity.pop(NO_VALUES_YET, None)
            activity[channel] = Activity(count, first, *last)


def _recoded(parts: list[tuple[Sequence[str], Ints]]) -> tuple[list[str], Ints]:
    """Join codes that each point into their own list of names."""
    names, common = coded(list(chain.from_iterable(own for own, _ in parts)))
    starts = np.cumsum([0, *(len(own) for own, _ in parts)])
    shifted = [codes + start for (_, codes), start in zip(parts, starts, strict=False)]
    return names, common[np.concatenate(shifted)]
