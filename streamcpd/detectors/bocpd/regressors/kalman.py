"""A bank of Kalman filters, one for each grid point and run: `nsgp`, and with one point, `iid`.

The filter itself is `streamcpd.gp.statespace`. This module lays its states out so that one
`Vector` holds the same entry of `LANES` runs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined
from streamcpd._jit.simd import LANES, Vector, broadcast, load_slice, store_slice
from streamcpd.arrays import Floats, Record
from streamcpd.gp import statespace
from streamcpd.gp.statespace import BELIEF_SIZE, FAMILIES, MATERN12, Belief, Transition

# A family, its lengthscale, and the signal's share in the variance of a step between readings.
GridPoint = tuple[str, float, float]

WHITE: GridPoint = ("matern12", 1.0, 0.0)
GRID: tuple[GridPoint, ...] = (
    WHITE,
    ("matern12", 3.0, 0.9),
    ("matern12", 2.0, 0.4),
    ("matern12", 200.0, 0.95),
    ("matern12", 100.0, 0.1),
    ("matern32", 10.0, 0.9),
    ("matern32", 40.0, 0.05),
    ("linear", 1.0, 0.5),
)
_FAMILY, _LENGTHSCALE, _SIGNAL, _NOISE, _UNIT_TRANSITION = range(5)
_RATE_ENTRIES = 0b110100100  # a bit for each entry of a `Belief` that concerns the rate


class KalmanGrid(NamedTuple):
    points: Floats
    """Rows of family, lengthscale, signal variance, noise variance and unit-step transition."""
    level: float

    @property
    def components(self) -> int:
        return len(self.points)

    @property
    def noises(self) -> Floats:
        return self.points[:, _NOISE]

    def memory_dtype(self, runs: int) -> np.dtype:
        return np.dtype([("beliefs", "f8", (BELIEF_SIZE, self.components, runs))], align=True)

    def begin_run(self, memory: Record, run: int) -> None:
        for component in range(len(self.points)):
            family, lengthscale, signal = _process(self.points, component)
            prior = statespace.prior(family, lengthscale, signal, self.level)
            for entry in range(BELIEF_SIZE):
                memory.beliefs[entry, component, run] = prior[entry]

    def predict_runs(self, memory: Record, mixture: Record, scratch: Record, step: float) -> None:
        for component in range(len(self.points)):
            transition = _transition(self.points, component, step)
            noise = self.points[component, _NOISE]
            if self.points[component, _FAMILY] == MATERN12:
                transition = transition[0], 0.0, 0.0, 0.0, transition[4], 0.0, 0.0
                _predict(memory, scratch, component, transition, noise, False)
            else:
                _predict(memory, scratch, component, transition, noise, True)

    def update_runs(self, memory: Record, mixture: Record, scratch: Record, value: float) -> None:
        for component in range(len(self.points)):
            if self.points[component, _FAMILY] == MATERN12:
                _update(memory, scratch, component, False)
            else:
                _update(memory, scratch, component, True)


def kalman_grid(grid: Sequence[GridPoint], noise: float, level: float) -> KalmanGrid:
    """Scale each point so that Var(y[t + 1] - y[t]) = 2 `noise`, as for white noise."""
    points = [
        (
            FAMILIES.index(name),
            length,
            noise * share / _semivariance(name, length),
            noise * (1 - share),
        )
        for name, length, share in grid
    ]
    transitions = [
        statespace.transition(kind, length, size, 1.0) for kind, length, size, _ in points
    ]
    return KalmanGrid(np.hstack([points, transitions]), level)


def _semivariance(family: str, lengthscale: float) -> float:
    """Var(f(t + 1) - f(t)) / 2, for a signal f of unit variance."""
    if family == "linear":
        return 0.5 / lengthscale**2
    if family == "matern12":
        return -math.expm1(-1 / lengthscale)
    rate = math.sqrt(3) / lengthscale
    return -math.expm1(math.log1p(rate) - rate)


@inlined
def _process(points: Floats, row: int) -> tuple[int, float, float]:
    return int(points[row, _FAMILY]), points[row, _LENGTHSCALE], points[row, _SIGNAL]


@inlined
def _transition(points: Floats, row: int, step: float) -> Transition:
    if step != 1:
        family, lengthscale, signal = _process(points, row)
        return statespace.transition(family, lengthscale, signal, step)
    a = points[row, _UNIT_TRANSITION:]
    return a[0], a[1], a[2], a[3], a[4], a[5], a[6]


# A Matérn 1/2 signal has no rate. With `has_rate` a constant, the compiler drops those terms.


@inlined
def _predict(
    memory: Record,
    scratch: Record,
    component: int,
    transition: Transition,
    noise: float,
    has_rate: bool,
) -> None:
    for runs in range(0, len(scratch.kept), LANES):
        belief = statespace.predict(_get(memory, component, runs, has_rate), transition)
        _put(memory, component, runs, belief, has_rate)
        mean, variance = statespace.predict_reading(belief, noise)
        store_slice(scratch.mean[component], runs, mean)
        store_slice(scratch.variance[component], runs, variance)


@inlined
def _update(memory: Record, scratch: Record, component: int, has_rate: bool) -> None:
    for runs in range(0, len(scratch.kept), LANES):
        error = load_slice(scratch.error[component], runs)
        precision = load_slice(scratch.precision[component], runs)
        belief = statespace.update(_get(memory, component, runs, has_rate), error, precision)
        _put(memory, component, runs, belief, has_rate)


@inlined
def _get(memory: Record, component: int, runs: int, has_rate: bool) -> Belief:
    def entry(i: int) -> Vector:
        return load_slice(memory.beliefs[i, component], runs)

    rate = lr = sr = rr = broadcast(0.0)
    if has_rate:
        rate, lr, sr, rr = entry(2), entry(5), entry(7), entry(8)
    return entry(0), entry(1), rate, entry(3), entry(4), lr, entry(6), sr, rr


@inlined
def _put(memory: Record, component: int, runs: int, belief: Belief, has_rate: bool) -> None:
    for i in range(BELIEF_SIZE):
        if has_rate or not _RATE_ENTRIES >> i & 1:
            store_slice(memory.beliefs[i, component], runs, belief[i])
