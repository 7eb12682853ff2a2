"""The lanes run over a stored stretch, for a closer look at it."""

import numpy as np

from streamcpd.arrays import Floats, Records
from streamcpd.compiled import kernel
from streamcpd.detectors.auto.lanes import COUNT, LANES, UNSCORED, begin, correct, predict
from streamcpd.detectors.fastmath import log, rolled

ERROR, VARIANCE = range(2)


class Sweep:
    """A pass of all lanes along a series, forwards or backwards in time."""

    def __init__(self, state: bytes = bytes(LANES.itemsize)) -> None:
        self._state = np.frombuffer(bytearray(state), LANES)

    def take(self, ticks: Floats, values: Floats, out: Floats | None = None) -> Floats:
        """Returns (readings, `ERROR` and `VARIANCE`, lanes); 0 and 1 where one is not scored."""
        passed = np.empty((len(values), 2, COUNT)) if out is None else out
        _sweep(self._state, np.ascontiguousarray(ticks), np.ascontiguousarray(values), passed)
        return passed

    def at_rest(self) -> "Sweep":
        """A copy, as it would be had every reading so far been 0."""
        copy = Sweep(self._state.tobytes())
        lanes = copy._state[0]
        lanes.level = lanes.slope = lanes.wiggle = 0.0
        return copy


@kernel
def _sweep(state: Records, ticks: Floats, values: Floats, passed: Floats) -> None:
    lanes = state[0]
    for i in range(len(values)):
        is_scored = lanes.seen >= UNSCORED
        if lanes.seen:
            predict(lanes, ticks[i], values[i])
            correct(lanes)
        else:
            begin(lanes, ticks[i], values[i])
        for g in range(rolled(COUNT)):
            passed[i, ERROR, g] = lanes.error[g] if is_scored else 0.0
            passed[i, VARIANCE, g] = lanes.variance[g] if is_scored else 1.0


@kernel
def running_sums(passed: Floats, first: int, floor: float) -> Floats:
    """Each lane's squared errors and log variances over the first n readings, from n = `first`."""
    sums = np.zeros((len(passed) + 1 - first, 2, COUNT))
    squares, logs = np.zeros(COUNT), np.zeros(COUNT)
    for i in range(len(passed)):
        row = max(i + 1 - first, 0)
        for g in range(rolled(COUNT)):
            squares[g] += (passed[i, ERROR, g] ** 2 + floor) / passed[i, VARIANCE, g]
            logs[g] += log(passed[i, VARIANCE, g])
            sums[row, 0, g], sums[row, 1, g] = squares[g], logs[g]
    return sums
