"""Readings as flat JSON messages that decode to the very same numbers."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from streamcpd.change import stamp
from streamcpd.readings.batch import Readings
from streamcpd.readings.epochs import LEAST_EPOCH
from streamcpd.readings.instants import COUNT_MARK, UNKNOWN_TIME
from streamcpd.readings.messages.records.roles import roles_of
from streamcpd.readings.options import MessageOptions
from streamcpd.readings.quality import are_missing_codes


def encode(readings: Readings) -> Iterator[tuple[str, bytes]]:
    """Yield each row's sensor, which is to be the record's key, and its message."""
    roles = roles_of(tuple(readings.channels), (), MessageOptions())
    # Under `fields`, a channel with a name such as `time` or `id` is still a measurement, and
    # so is a value such as -9999.
    flat = len(roles.measurements) == len(readings.channels)
    flat = flat and not (roles.maybe_stamps or roles.flags)
    flat = flat and not are_missing_codes(readings.cell_values).any()
    clocks = readings.sensor_clocks()
    names = [readings.channels[code] for code in readings.cell_channels.tolist()]
    values = readings.cell_values.tolist()
    bounds = np.searchsorted(readings.cell_rows, np.arange(len(readings) + 1)).tolist()
    gap = dict.fromkeys(readings.channels[:1] or ["value"])
    rows = zip(readings.row_sensors.tolist(), readings.times.tolist(), strict=True)
    for row, (code, time) in enumerate(rows):
        cells = slice(bounds[row], bounds[row + 1])
        fields: dict[str, Any] = dict(zip(names[cells], values[cells], strict=True)) or gap
        message = {"time": _written(time, clocks[code]), **(fields if flat else {"fields": fields})}
        yield readings.sensors[code], msgspec.json.encode(message)


def _written(time: float, clock: bool) -> str | float:
    if math.isnan(time):
        return UNKNOWN_TIME if clock else COUNT_MARK
    if not clock and time >= LEAST_EPOCH:
        return f"{COUNT_MARK}{time!r}"
    return stamp(time, clock)
