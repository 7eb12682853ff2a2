"""A grid of state-space Gaussian processes: `nsgp`, and with one point of pure noise, `iid`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Record
from streamcpd.compiled import inlined
from streamcpd.gp import statespace
from streamcpd.gp.statespace import BELIEF_SIZE, FAMILIES, Belief

# A family, its lengthscale, and the signal's share in the variance of a step between readings.
GridPoint = tuple[str, float, float]

WHITE: GridPoint = ("matern12", 1.0, 0.0)
GRID: tuple[GridPoint, ...] = (
    WHITE,
    ("matern12", 1.5, 0.9),
    ("matern12", 4.0, 0.3),
    ("matern12", 10.0, 0.95),
    ("matern12", 15.0, 0.15),
    ("matern12", 100.0, 0.95),
    ("matern12", 100.0, 0.3),
    ("matern12", 100.0, 0.02),
    ("matern32", 3.0, 0.9),
    ("matern32", 15.0, 0.9),
    ("matern32", 15.0, 0.1),
    ("matern32", 100.0, 0.5),
    ("matern32", 100.0, 0.01),
    ("linear", 1.0, 0.5),
)
_FAMILY, _LENGTHSCALE, _SIGNAL, _NOISE = range(4)


class KalmanGrid(NamedTuple):
    points: Floats
    """A row for each: the family, lengthscale, signal variance and noise variance."""
    level: float

    @property
    def components(self) -> int:
        return len(self.points)

    def memory_dtype(self, runs: int) -> np.dtype:
        return np.dtype([("beliefs", "f8", (BELIEF_SIZE, self.components, runs))], align=True)

    def begin_run(self, memory: Record, run: int) -> None:
        for component in range(len(self.points)):
            family, lengthscale, signal = _process(self.points, component)
            _put(memory, component, run, statespace.prior(family, lengthscale, signal, self.level))

    def predict_lanes(self, memory: Record, lanes: Record, scratch: Record, step: float) -> None:
        components, runs = lanes.rate.shape
        for component in range(components):
            family, lengthscale, signal = _process(self.points, component)
            move = statespace.transition(family, lengthscale, signal, step)
            noise = self.points[component, _NOISE]
            for run in range(runs):
                belief = _get(memory, component, run)
                # A run's time starts with its first reading.
                belief = _choose(lanes.seen[run] > 0, statespace.advance(belief, move), belief)
                _put(memory, component, run, belief)
                lane = component, run
                scratch.mean[lane], scratch.variance[lane] = statespace.expect(belief, noise)

    def update_lanes(self, memory: Record, lanes: Record, scratch: Record, value: float) -> None:
        components, runs = lanes.rate.shape
        for component in range(components):
            for run in range(runs):
                error, precision = scratch.error[component, run], scratch.precision[component, run]
                belief = statespace.condition(_get(memory, component, run), error, precision)
                _put(memory, component, run, belief)


def kalman_grid(grid: Sequence[GridPoint], noise: float, level: float) -> KalmanGrid:
    """Scale each point so that a step between readings varies as it would under `noise` alone."""
    points = [
        (FAMILIES.index(name), length, noise * share / _fall(name, length), noise * (1 - share))
        for name, length, share in grid
    ]
    return KalmanGrid(np.array(points, np.float64), level)


def _fall(family: str, lengthscale: float) -> float:
    """Half the variance of one step of a signal of unit variance."""
    if family == "linear":
        return 0.5 / lengthscale**2
    if family == "matern12":
        return -math.expm1(-1 / lengthscale)
    reach = math.sqrt(3) / lengthscale
    return -math.expm1(math.log1p(reach) - reach)


@inlined
def _process(points: Floats, row: int) -> tuple[int, float, float]:
    return int(points[row, _FAMILY]), points[row, _LENGTHSCALE], points[row, _SIGNAL]


@inlined
def _choose(condition: bool, chosen: Belief, otherwise: Belief) -> Belief:
    return chosen if condition else otherwise


@inlined
def _get(memory: Record, g: int, k: int) -> Belief:
    b = memory.beliefs
    means = b[0, g, k], b[1, g, k], b[2, g, k]
    return (*means, b[3, g, k], b[4, g, k], b[5, g, k], b[6, g, k], b[7, g, k], b[8, g, k])


@inlined
def _put(memory: Record, g: int, k: int, belief: Belief) -> None:
    b = memory.beliefs
    b[0, g, k], b[1, g, k], b[2, g, k] = belief[:3]
    b[3, g, k], b[4, g, k], b[5, g, k], b[6, g, k], b[7, g, k], b[8, g, k] = belief[3:]
