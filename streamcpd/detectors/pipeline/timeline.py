"""The rule that turns a sensor's stamps, however wrong, into time that only moves forward.

A stamp is out of line when it is earlier than the latest, or more than `LEAP` usual steps after
it. Its reading counts as a row but is not analysed. When `CLOCK_MOVE_STAMPS` stamps in a row are
out of line and in order, the clock has really moved: forward is a gap, and after a step back time
carries on from where it was.
"""

import numpy as np

from streamcpd._jit.decorators import exact
from streamcpd.arrays import Floats, Ints, Record, Records

LEAP = 1000.0
CLOCK_MOVE_STAMPS = 3

ODDITIES = ("late", "future", "stepped_back")
_LATE, _FUTURE, _STEPPED_BACK = range(len(ODDITIES))

TIMELINE = np.dtype(
    [
        ("rows", "i8"),
        ("stamped", "i8"),  # stamps accepted
        ("latest", "f8"),
        ("step", "f8"),  # running mean of the steps between stamps
        ("offset", "f8"),  # what steps back have added
        ("strays", "i8"),  # stamps out of line, in a row
        ("first_stray", "f8"),
        ("last_stray", "f8"),
    ],
    align=True,
)


@exact
def place(
    lines: Records, slots: Ints, stamps: Floats, oddities: Ints
) -> tuple[Ints, Floats, Floats]:
    """Return each row's index, stamp (filled in if NaN) and time (NaN if out of line)."""
    indices = np.empty(len(slots), np.int64)
    filled, times = np.empty(len(slots)), np.empty(len(slots))
    for row in range(len(slots)):
        indices[row], filled[row], times[row] = place_one(lines[slots[row]], stamps[row], oddities)
    return indices, filled, times


@exact
def place_one(line: Record, stamp: float, oddities: Ints) -> tuple[int, float, float]:
    stamp = stamp if abs(stamp) < np.inf else _expected(line)
    line.rows += 1
    return line.rows - 1, stamp, _advance(line, stamp, oddities)


@exact
def _expected(line: Record) -> float:
    if line.stamped == 0:
        return 0.0
    return line.latest + (line.step if line.step > 0 else 1.0)


@exact
def _advance(line: Record, stamp: float, oddities: Ints) -> float:
    step = stamp - line.latest
    if line.stamped > 0 and (step < 0 or 0 < LEAP * line.step < step):
        if not _clock_moved(line, stamp):
            oddities[_LATE if step < 0 else _FUTURE] += 1
            return np.nan
        if step < 0:
            oddities[_STEPPED_BACK] += 1
            step = line.step = (stamp - line.first_stray) / (CLOCK_MOVE_STAMPS - 1)
            line.offset += line.latest + CLOCK_MOVE_STAMPS * step - stamp
        step = min(step, LEAP * line.step)
    # Repeats leave the step alone: it is the distance between distinct stamps.
    if line.stamped > 0 and step > 0:
        line.step += (step - line.step) / (min(line.stamped, 32) if line.step > 0 else 1)
    line.stamped += 1
    line.strays = 0
    line.latest = stamp
    return stamp + line.offset


@exact
def _clock_moved(line: Record, stamp: float) -> bool:
    same_side = (stamp < line.latest) == (line.last_stray < line.latest)
    if line.strays == 0 or stamp < line.last_stray or not same_side:
        line.strays = 0
        line.first_stray = stamp
    line.strays += 1
    line.last_stray = stamp
    return line.strays >= CLOCK_MOVE_STAMPS
