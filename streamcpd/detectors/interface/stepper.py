"""The fast path of `update`: one reading, without allocating arrays or repeating type checks."""

from math import nan
from types import NoneType
from typing import Any

import numpy as np

from streamcpd._jit.binding import bound
from streamcpd._jit.decorators import exact
from streamcpd.arrays import Floats, Ints, Records
from streamcpd.change import Change
from streamcpd.detectors.interface.inputs import as_stamp
from streamcpd.detectors.pipeline.history import remember
from streamcpd.detectors.pipeline.pipeline import Pipeline
from streamcpd.detectors.pipeline.table import Table
from streamcpd.detectors.pipeline.timeline import place_one

UNUSUAL: Any = object()
"""Returned for a reading that needs the batch path's validation and error messages."""

_NUMBERS = float, int, np.floating, np.integer
_COUNTS = float, int
_ROWS = list, tuple, np.ndarray  # not their subclasses: a masked array has gaps


class Stepper:
    """Does for slot 0 what `timeline.place` and `Pipeline.feed` do for a batch."""

    def __init__(self, pipeline: Pipeline, timelines: Table, oddities: Ints, width: int) -> None:
        reading = np.zeros(1 + width)  # the time, then the values
        self._pipeline, self._values = pipeline, reading[1:]
        self._numbers = _NUMBERS if width == 1 else ()
        self._reading: Any = memoryview(reading)  # type: ignore[arg-type]
        self._enter = bound(_enter, timelines.rows, pipeline.histories.rows, oddities, reading)
        self._scan = pipeline.bank.bind(np.zeros(1, np.int64), reading[:1], reading[None, 1:])

    def take(self, x: Any, time: Any) -> Change | None:
        """The change that a reading reveals, or None. `UNUSUAL` if it was not taken."""
        reading = self._reading
        try:
            if isinstance(x, self._numbers):
                reading[1] = x
            elif type(x) in _ROWS and len(x) == len(self._values):
                self._values[:] = x
            else:
                return UNUSUAL
            if time is None:
                reading[0] = nan
            else:
                reading[0] = time if isinstance(time, _COUNTS) else as_stamp(time)
        except (TypeError, ValueError, OverflowError):
            return UNUSUAL
        if self._enter() and ((alarm := self._scan()) or self._pipeline.waiting):
            return self._pipeline.settle(0, alarm)
        return None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy of a detector must bind its own arrays, so it starts with no stepper."""
        return NoneType, ()


@exact
def _enter(timelines: Records, histories: Records, oddities: Ints, reading: Floats) -> bool:
    """Count the reading and turn its stamp into a time. True if it is one for the detector."""
    index, stamp, reading[0] = place_one(timelines[0], reading[0], oddities)
    values, usable = reading[1:], False
    for column in range(len(values)):
        values[column] = values[column] if abs(values[column]) < np.inf else np.nan
        usable |= values[column] == values[column]
    if usable and reading[0] == reading[0]:
        remember(histories[0], index, stamp, values)
        return True
    return False
