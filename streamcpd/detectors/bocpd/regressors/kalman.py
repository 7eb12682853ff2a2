"""A bank of Kalman filters, one for each grid point and run: `nsgp`, and with one point, `iid`.

The filter itself is `streamcpd.gp.statespace`. This module lays its states out so that the loop
over runs vectorises.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.bocpd.mixture import shape_of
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
            _put(memory, component, run, prior, True)

    def predict_runs(self, memory: Record, mixture: Record, scratch: Record, step: float) -> None:
        components, runs = shape_of(mixture)
        for component in range(components):
            transition = _transition(self.points, component, step)
            noise = self.points[component, _NOISE]
            if self.points[component, _FAMILY] == MATERN12:
                transition = transition[0], 0.0, 0.0, 0.0, transition[4], 0.0, 0.0
                _predict(memory, scratch, component, runs, transition, noise, False)
            else:
                _predict(memory, scratch, component, runs, transition, noise, True)

    def update_runs(self, memory: Record, mixture: Record, scratch: Record, value: float) -> None:
        components, runs = shape_of(mixture)
        for component in range(components):
            if self.points[component, _FAMILY] == MATERN12:
                _update(memory, scratch, component, runs, False)
            else:
                _update(memory, scratch, component, runs, True)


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
    runs: int,
    transition: Transition,
    noise: float,
    has_rate: bool,
) -> None:
    for run in range(runs):
        belief = statespace.predict(_get(memory, component, run, has_rate), transition)
        _put(memory, component, run, belief, has_rate)
        mean, variance = statespace.predict_reading(belief, noise)
        scratch.mean[component, run], scratch.variance[component, run] = mean, variance


@inlined
def _update(memory: Record, scratch: Record, component: int, runs: int, has_rate: bool) -> None:
    for run in range(runs):
        error, precision = scratch.error[component, run], scratch.precision[component, run]
        belief = statespace.update(_get(memory, component, run, has_rate), error, precision)
        _put(memory, component, run, belief, has_rate)


@inlined
def _get(memory: Record, g: int, k: int, has_rate: bool) -> Belief:
    b = memory.beliefs
    level, signal, ll, ls, ss = b[0, g, k], b[1, g, k], b[3, g, k], b[4, g, k], b[6, g, k]
    if has_rate:
        return level, signal, b[2, g, k], ll, ls, b[5, g, k], ss, b[7, g, k], b[8, g, k]
    return level, signal, 0.0, ll, ls, 0.0, ss, 0.0, 0.0


@inlined
def _put(memory: Record, g: int, k: int, belief: Belief, has_rate: bool) -> None:
    b, (level, signal, rate, ll, ls, lr, ss, sr, rr) = memory.beliefs, belief
    b[0, g, k], b[1, g, k], b[3, g, k], b[4, g, k], b[6, g, k] = level, signal, ll, ls, ss
    if has_rate:
        b[2, g, k], b[5, g, k], b[7, g, k], b[8, g, k] = rate, lr, sr, rr
