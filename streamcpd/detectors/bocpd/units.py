"""A series' own units of time and of value: running medians, which no stray reading can spoil."""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Record

KEPT = 16
_DRIFT = 6.1  # how far the usual step may stray before the unit follows; not a ratio clocks have
_LONGEST_GAP = 1e5  # in steps; a longer one would cost precision and change nothing else
_SMALLEST = 1e-307  # its reciprocal is finite

SIZES = np.dtype([("count", "i8"), ("latest", "f8", (KEPT,))], align=True)
CLOCK = np.dtype([("started", "i8"), ("time", "f8"), ("unit", "f8"), ("steps", SIZES)], align=True)


@inlined
def note(sizes: Record, size: float) -> None:
    sizes.latest[sizes.count % KEPT] = max(size, _SMALLEST)
    sizes.count += 1


@jit
def median(sizes: Record) -> float:
    """The lower median of the latest sizes, or 1 before the first."""
    wanted = KEPT - min(sizes.count, KEPT) // 2  # unused places hold 0, and so rank lowest
    found = np.inf
    for i in range(KEPT):
        size, rank = sizes.latest[i], 0
        for j in range(KEPT):
            rank += sizes.latest[j] <= size
        found = size if (rank >= wanted) & (size < found) else found
    return found if sizes.count else 1.0


@jit
def tick(clock: Record, time: float, fixed_unit: float) -> float:
    """The time since the last reading: in `fixed_unit`, or in usual steps if that is 0."""
    step = time - clock.time if clock.started else 0.0
    clock.started, clock.time = 1, time
    if not step > 0:
        return 0.0
    if fixed_unit:
        return min(step / fixed_unit, 1e15)
    step = min(step, 1e300)
    note(clock.steps, step)
    if clock.steps.count <= KEPT or _is_far(step, clock.unit):
        usual = median(clock.steps)
        if clock.steps.count <= KEPT or _is_far(usual, clock.unit):
            clock.unit = usual
    return min(step / clock.unit, _LONGEST_GAP)


@inlined
def _is_far(step: float, unit: float) -> bool:
    return step > _DRIFT * unit or _DRIFT * step < unit
