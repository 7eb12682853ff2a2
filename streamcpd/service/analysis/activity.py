"""Keeping each sensor registry entry's record of when its channels had values."""

import numpy as np

from streamcpd.arrays import Ints
from streamcpd.incidents.silence import Activity
from streamcpd.readings.batch import Readings
from streamcpd.service.state import Entry

NO_VALUES_YET = ""
"""The key of an entry's activity until its first value."""


def activity_of(entry: Entry) -> dict[str, Activity]:
    """An entry that has none, being new or from an earlier release, counts from its last row."""
    if not entry.activity:
        entry.activity[NO_VALUES_YET] = Activity(0, entry.rows, entry.rows - 1, entry.seen)
    return entry.activity


def note_values(readings: Readings, entries: list[Entry], indices: Ints, now: float) -> None:
    """`entries` go with `readings.sensors`, and `indices` number the rows."""
    names, rows = readings.channels, readings.cell_rows
    pairs = readings.row_sensors[rows] * len(names) + readings.cell_channels
    order = pairs.argsort(kind="stable")
    pairs, starts, counts = np.unique(pairs[order], return_index=True, return_counts=True)
    last_cells = order[starts + counts - 1]
    firsts, lasts, values = rows[order[starts]], rows[last_cells], readings.cell_values[last_cells]
    sensors, codes = np.divmod(pairs, len(names) or 1)
    columns = sensors, codes, counts, indices[firsts], indices[lasts], readings.times[lasts], values
    lines = zip(*(column.tolist() for column in columns), strict=True)
    for sensor, code, count, first, last, time, value in lines:
        activity, channel = entries[sensor].activity, names[code]
        if (known := activity.get(channel)) and known.values:
            count, first = known.values + count, known.first_row
        else:
            activity.pop(NO_VALUES_YET, None)
        activity[channel] = Activity(count, first, last, now, time, value)
