"""A series' units of time and of value, as running medians of its steps, robust to outliers."""

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.simd import LANES, broadcast, least_lane, load_slice, where
from streamcpd.arrays import Record

KEPT = 16
# The time unit follows the median step once they differ by this factor. It is not a whole number,
# so that a real ratio of sampling rates never lies on the boundary.
_MAX_STEP_RATIO = 6.1
_LONGEST_GAP = 1e5  # in steps; a longer one would cost precision and change nothing else
_SMALLEST = 1e-307  # its reciprocal is finite

STEP_SIZES = np.dtype([("count", "i8"), ("latest", "f8", (KEPT,))], align=True)
CLOCK = np.dtype(
    [("started", "i8"), ("time", "f8"), ("unit", "f8"), ("steps", STEP_SIZES)], align=True
)


@inlined
def push(sizes: Record, size: float) -> None:
    sizes.latest[sizes.count % KEPT] = max(size, _SMALLEST)
    sizes.count += 1


@jit
def median(sizes: Record) -> float:
    """The lower median of the latest sizes, or 1 before the first."""
    wanted = KEPT - min(sizes.count, KEPT) // 2  # unused places hold 0, and so rank lowest
    found = np.inf
    for start in range(0, KEPT, LANES):
        candidates, ranks = load_slice(sizes.latest, start), broadcast(0.0)
        for i in range(KEPT):
            ranks = ranks + (candidates >= sizes.latest[i])
        found = min(found, least_lane(where(ranks >= wanted, candidates, np.inf)))
    return found if sizes.count else 1.0


@jit
def time_step(clock: Record, time: float, fixed_unit: float) -> float:
    """The time since the last reading: in `fixed_unit`, or in median steps if that is 0."""
    step = time - clock.time if clock.started else 0.0
    clock.started, clock.time = 1, time
    if not step > 0:
        return 0.0
    if fixed_unit:
        return min(step / fixed_unit, 1e15)
    step = min(step, 1e300)
    push(clock.steps, step)
    if clock.steps.count <= KEPT or _is_far(step, clock.unit):
        typical = median(clock.steps)
        if clock.steps.count <= KEPT or _is_far(typical, clock.unit):
            clock.unit = typical
    return min(step / clock.unit, _LONGEST_GAP)


@inlined
def _is_far(step: float, unit: float) -> bool:
    return step > _MAX_STEP_RATIO * unit or _MAX_STEP_RATIO * step < unit
