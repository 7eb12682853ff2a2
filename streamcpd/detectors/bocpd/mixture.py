"""From a regressor's Gaussian predictions to each run's score for a reading.

A lane is one run under one set of hyperparameters; arrays of lanes are (components, runs). Each
lane integrates the output scale out, and each run sums over its lanes. A run measures readings
from its own origin in its own unit, so no quantity here depends on the sensor's.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import exp, log, log_gamma_ratio, rolled
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.bocpd.units import KEPT, SIZES, median, note

FAR = 1e100  # units; its square is finite
_SPIKE_RANGE = 30.0  # units over which a spike's density is spread
_REFRESH = 4  # steps between looks at their median
_HOPELESS = -1e6  # the least score, which leaves the runs' differences their precision


class Prior(NamedTuple):
    student: bool
    strength: float
    """The shape and rate of the Gamma prior on the output precision."""
    floor: float
    """A variance added to every prediction."""
    spike_rate: float


def lanes_dtype(components: int, runs: int) -> np.dtype:
    return np.dtype(
        [
            ("rate", "f8", (components, runs)),  # of the Gamma posterior on the precision
            ("log_weight", "f8", (components, runs)),
            ("seen", "f8", (runs,)),  # readings taken in
            ("origin", "f8", (runs,)),
            ("unit", "f8", (runs,)),
            ("centre", "f8"),  # the origin and the unit that a run would take now
            ("scale", "f8"),
            ("adaptive", "i8"),
            ("started", "i8"),
            ("steps", SIZES),  # between readings that differ
        ],
        align=True,
    )


def scratch_dtype(components: int, runs: int) -> np.dtype:
    """What one reading works out and the next need not know."""
    by_lane = ("mean", "variance", "error", "precision", "joint")
    by_run = ("target", "shape", "largest", "total", "score", "kept")
    return np.dtype(
        [(name, "f8", (components, runs)) for name in by_lane]
        + [(name, "f8", (runs,)) for name in by_run]
        + [("spike", "i8")],  # whether the most probable run rejected the reading
        align=True,
    )


@inlined
def shape_of(lanes: Record) -> tuple[int, int]:
    return rolled(len(lanes.rate)), rolled(len(lanes.seen))


@inlined
def restart(lanes: Record, prior: Prior, run: int) -> None:
    for component in range(rolled(len(lanes.rate))):
        lanes.rate[component, run] = prior.strength
        lanes.log_weight[component, run] = -math.log(len(lanes.rate))
    lanes.seen[run], lanes.origin[run], lanes.unit[run] = 0, lanes.centre, lanes.scale


@jit
def reframe(lanes: Record, value: float) -> None:
    """Centre the runs that begin with `value` on it, and give them the usual step as unit."""
    moved = lanes.started and value != lanes.centre
    if moved:
        note(lanes.steps, abs(value - lanes.centre))
        if lanes.steps.count < KEPT or lanes.steps.count % _REFRESH == 0:
            lanes.scale = median(lanes.steps)
    lanes.centre, lanes.started = value, 1
    # Until a series first moves every error is 0, so any unit can be put in afterwards.
    first_move = moved and lanes.steps.count == 1
    for run in range(rolled(len(lanes.seen))):
        fresh = lanes.seen[run] == 0
        lanes.origin[run] = value if fresh else lanes.origin[run]
        lanes.unit[run] = lanes.scale if fresh | first_move else lanes.unit[run]


@inlined
def in_frame(value: float, origin: float, unit: float) -> float:
    return min(max((value - origin) / unit, -FAR), FAR)


@inlined
def bounded(mean: float) -> float:
    """What a regressor makes of wild readings, NaN included, as a number that fits no reading."""
    return mean if abs(mean) < FAR / 2 else 10 * FAR


@jit
def score(lanes: Record, scratch: Record, prior: Prior, value: float) -> None:
    """Put each run's log density of `value` in `scratch.score`."""
    components, runs = shape_of(lanes)
    for run in range(runs):
        scratch.target[run] = in_frame(value, lanes.origin[run], lanes.unit[run])
        scratch.shape[run] = prior.strength + lanes.seen[run] / 2
        scratch.largest[run] = -math.inf
    for component in range(components):
        for run in range(runs):
            lane = component, run
            error = scratch.error[lane] = scratch.target[run] - scratch.mean[lane]
            variance, rate = scratch.variance[lane], lanes.rate[lane]
            density = _log_density(prior, error, variance, scratch.shape[run], rate)
            joint = scratch.joint[lane] = lanes.log_weight[lane] + density
            scratch.largest[run] = joint if joint > scratch.largest[run] else scratch.largest[run]
    _sum_lanes(scratch, components, runs)
    for run in range(runs):
        constant = log_gamma_ratio(scratch.shape[run]) if prior.student else 0.0
        scratch.score[run] = (
            scratch.total[run] + constant - math.log(2 * math.pi) / 2 - log(lanes.unit[run])
        )


@inlined
def _sum_lanes(scratch: Record, components: int, runs: int) -> None:
    """Put the log of the sum of each run's joint densities in `scratch.total`."""
    for run in range(runs):
        scratch.total[run] = scratch.largest[run] if components == 1 else 0.0
    if components == 1:
        return
    for component in range(components):
        for run in range(runs):
            scratch.total[run] += exp(scratch.joint[component, run] - scratch.largest[run])
    for run in range(runs):
        scratch.total[run] = scratch.largest[run] + log(scratch.total[run])


@inlined
def _log_density(prior: Prior, error: float, variance: float, shape: float, rate: float) -> float:
    """Without the terms that a run's lanes have in common."""
    if not prior.student:
        return -(log(variance + prior.floor) + error * error / (variance + prior.floor)) / 2
    width = variance * rate + shape * prior.floor
    return shape * log(width) - (shape + 0.5) * log(width + error * error / 2)


@jit
def absorb(lanes: Record, scratch: Record, prior: Prior) -> None:
    """Take in the scored reading. A run to which a spike explains it better leaves it out."""
    components, runs = shape_of(lanes)
    least = log(prior.spike_rate / _SPIKE_RANGE) if prior.spike_rate else _HOPELESS / 2
    least -= log(lanes.scale)
    for run in range(runs):
        plausible = scratch.score[run] > least
        scratch.kept[run] = plausible | (lanes.seen[run] == 0)
        scratch.score[run] = scratch.score[run] if plausible else least
        lanes.seen[run] += scratch.kept[run]
    for component in range(components):
        for run in range(runs):
            lane, kept = (component, run), scratch.kept[run] > 0
            error, precision = scratch.error[lane], scratch.kept[run] / scratch.variance[lane]
            weight = scratch.joint[lane] - scratch.total[run]
            lanes.log_weight[lane] = weight if kept else lanes.log_weight[lane]
            lanes.rate[lane] += error * error * precision / 2
            scratch.precision[lane] = precision


@jit
def moments(lanes: Record, scratch: Record, prior: Prior, log_mass: Floats) -> tuple[float, float]:
    """The mean and variance of the coming reading, over every lane."""
    components, runs = shape_of(lanes)
    first = second = 0.0
    for run in range(runs):
        ratio = lanes.unit[run] / lanes.scale
        offset = in_frame(lanes.origin[run], lanes.centre, lanes.scale)
        for component in range(components):
            lane = component, run
            weight = exp(log_mass[run] + lanes.log_weight[lane])
            if weight > 0:
                mean = offset + ratio * scratch.mean[lane]
                first += weight * mean
                second += weight * (mean**2 + ratio**2 * _variance(lanes, scratch, prior, lane))
    return lanes.centre + lanes.scale * first, lanes.scale**2 * (second - first**2)


@inlined
def _variance(lanes: Record, scratch: Record, prior: Prior, lane: tuple[int, int]) -> float:
    if not prior.student:
        return scratch.variance[lane] + prior.floor
    shape = prior.strength + lanes.seen[lane[1]] / 2
    width = scratch.variance[lane] * lanes.rate[lane] + shape * prior.floor
    return width / (shape - 1) if shape > 1 else math.inf
