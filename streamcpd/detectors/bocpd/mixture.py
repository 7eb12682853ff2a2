"""Each run's predictive density: a mixture over the regressor's components.

A component is one set of hyperparameters, and the arrays have a cell for each (component, run).
The regressor predicts N(mean, v) at unit output scale. The output precision has a Gamma(a, b)
posterior, so the predictive is Student's t with 2a degrees of freedom and squared scale v b / a.
A reading with the error e updates a ← a + 1/2 and b ← b + e² / 2v, and reweights the components.

Each run standardises readings by its own origin and unit, so the sensor's units do not matter.
The loops take `LANES` runs at a time, as one `Vector`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import exp, log, log_gamma_ratio, rolled
from streamcpd._jit.simd import LANES, Vector, broadcast, load_slice, store_slice, where
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.bocpd.units import KEPT, STEP_SIZES, median, push

MAX_STANDARDISED = 1e100  # its square is finite
_SPIKE_RANGE = 30.0  # a spike is uniform over this many units
_MEDIAN_EVERY = 4  # non-zero steps between updates of the unit
_MIN_SCORE = -1e6  # a lower log density would swamp the differences between runs


class Prior(NamedTuple):
    student: bool
    strength: float
    """The shape and rate of the Gamma prior on the output precision."""
    floor: float
    """A variance added to every prediction."""
    spike_rate: float


def mixture_dtype(components: int, runs: int) -> np.dtype:
    return np.dtype(
        [
            ("rate", "f8", (components, runs)),  # of the Gamma posterior on the precision
            ("log_weight", "f8", (components, runs)),
            ("seen", "f8", (runs,)),  # the number of readings that the run has accepted
            ("origin", "f8", (runs,)),
            ("unit", "f8", (runs,)),
            ("centre", "f8"),  # the origin and the unit for the next new run
            ("scale", "f8"),
            ("adaptive", "i8"),  # whether those two follow the readings
            ("started", "i8"),
            ("steps", STEP_SIZES),  # the latest non-zero differences between readings
        ],
        align=True,
    )


def scratch_dtype(components: int, runs: int) -> np.dtype:
    """Intermediate results for one reading. They are not part of the state."""
    by_cell = ("mean", "variance", "error", "precision", "joint")
    by_run = ("total", "score", "kept")
    return np.dtype(
        [(name, "f8", (components, runs)) for name in by_cell]
        + [(name, "f8", (runs,)) for name in by_run]
        + [("spike", "i8")],  # whether the most probable run rejected the reading
        align=True,
    )


@inlined
def shape_of(mixture: Record) -> tuple[int, int]:
    return rolled(len(mixture.rate)), rolled(len(mixture.seen))


@inlined
def restart(mixture: Record, prior: Prior, run: int) -> None:
    for component in range(len(mixture.rate)):
        mixture.rate[component, run] = prior.strength
        mixture.log_weight[component, run] = -math.log(len(mixture.rate))
    mixture.seen[run], mixture.origin[run], mixture.unit[run] = 0, mixture.centre, mixture.scale


@jit
def update_units(mixture: Record, value: float) -> None:
    """Set the origin of new runs to `value`, and their unit to the median step size."""
    moved = mixture.started and value != mixture.centre
    if moved:
        push(mixture.steps, abs(value - mixture.centre))
        if mixture.steps.count < KEPT or mixture.steps.count % _MEDIAN_EVERY == 0:
            mixture.scale = median(mixture.steps)
    mixture.centre, mixture.started = value, 1
    # Before the first non-zero step every error is 0, so older runs can take the new unit too.
    first_move = moved and mixture.steps.count == 1
    for runs in range(0, len(mixture.seen), LANES):
        is_old = load_slice(mixture.seen, runs) > 0
        origin, unit = load_slice(mixture.origin, runs), load_slice(mixture.unit, runs)
        store_slice(mixture.origin, runs, where(is_old, origin, value))
        store_slice(mixture.unit, runs, where(is_old * int(not first_move), unit, mixture.scale))


@inlined
def standardise(value: float, origin: Vector | float, unit: Vector | float) -> Any:
    return min(max((value - origin) / unit, -MAX_STANDARDISED), MAX_STANDARDISED)


@inlined
def clip_mean(mean: float) -> float:
    """Replace a huge or NaN prediction by a finite one that is far from every reading."""
    return mean if abs(mean) < MAX_STANDARDISED / 2 else 10 * MAX_STANDARDISED


@jit
def score(mixture: Record, scratch: Record, prior: Prior, value: float) -> None:
    """Put each run's log density of `value` in `scratch.score`."""
    for runs in range(0, len(mixture.seen), LANES):
        unit = load_slice(mixture.unit, runs)
        target = standardise(value, load_slice(mixture.origin, runs), unit)
        shape = prior.strength + load_slice(mixture.seen, runs) / 2
        largest = broadcast(-math.inf)
        for component in range(len(mixture.rate)):
            error = target - load_slice(scratch.mean[component], runs)
            variance = load_slice(scratch.variance[component], runs)
            rate = load_slice(mixture.rate[component], runs)
            density = _log_density(prior, error, variance, shape, rate)
            joint = load_slice(mixture.log_weight[component], runs) + density
            store_slice(scratch.error[component], runs, error)
            store_slice(scratch.joint[component], runs, joint)
            largest = max(joint, largest)
        constant = log_gamma_ratio(shape) if prior.student else broadcast(0.0)
        constant = constant - math.log(2 * math.pi) / 2 - log(unit)
        total = _log_sum_exp(scratch, runs, largest)
        store_slice(scratch.total, runs, total)
        store_slice(scratch.score, runs, total + constant)


@inlined
def _log_sum_exp(scratch: Record, runs: int, largest: Vector) -> Vector:
    """The log of the sum of each run's joint densities."""
    if len(scratch.joint) == 1:
        return largest
    total = broadcast(0.0)
    for component in range(len(scratch.joint)):
        total = total + exp(load_slice(scratch.joint[component], runs) - largest)
    return largest + log(total)


@inlined
def _log_density(
    prior: Prior, error: Vector, variance: Vector, shape: Vector, rate: Vector
) -> Vector:
    """The predictive log density, without the terms that are equal for all components."""
    if not prior.student:
        return (log(variance + prior.floor) + error * error / (variance + prior.floor)) * -0.5
    width = variance * rate + shape * prior.floor
    return shape * log(width) - (shape + 0.5) * log(width + error * error / 2)


@jit
def absorb(mixture: Record, scratch: Record, prior: Prior) -> None:
    """Update the posteriors. A run skips a reading to which the spike model gives more density."""
    spike_score = log(prior.spike_rate / _SPIKE_RANGE) if prior.spike_rate else _MIN_SCORE / 2
    spike_score -= log(mixture.scale)
    for runs in range(0, len(mixture.seen), LANES):
        own_score, seen = load_slice(scratch.score, runs), load_slice(mixture.seen, runs)
        kept, total = where(seen > 0, own_score > spike_score, 1.0), load_slice(scratch.total, runs)
        store_slice(scratch.kept, runs, kept)
        store_slice(scratch.score, runs, max(own_score, spike_score))
        store_slice(mixture.seen, runs, seen + kept)
        for component in range(len(mixture.rate)):
            weights, rates = mixture.log_weight[component], mixture.rate[component]
            error = load_slice(scratch.error[component], runs)
            precision = kept / load_slice(scratch.variance[component], runs)
            weight = load_slice(scratch.joint[component], runs) - total
            store_slice(weights, runs, where(kept, weight, load_slice(weights, runs)))
            store_slice(rates, runs, load_slice(rates, runs) + error * error * precision / 2)
            store_slice(scratch.precision[component], runs, precision)


@jit
def moments(
    mixture: Record, scratch: Record, prior: Prior, log_mass: Floats
) -> tuple[float, float]:
    """The predictive mean and variance of the next reading, over all runs and components."""
    components, runs = shape_of(mixture)
    first = second = 0.0
    for run in range(runs):
        ratio = mixture.unit[run] / mixture.scale
        offset = standardise(mixture.origin[run], mixture.centre, mixture.scale)
        for component in range(components):
            cell = component, run
            weight = exp(log_mass[run] + mixture.log_weight[cell])
            if weight > 0:
                mean = offset + ratio * scratch.mean[cell]
                first += weight * mean
                second += weight * (mean**2 + ratio**2 * _variance(mixture, scratch, prior, cell))
    return mixture.centre + mixture.scale * first, mixture.scale**2 * (second - first**2)


@inlined
def _variance(mixture: Record, scratch: Record, prior: Prior, cell: tuple[int, int]) -> float:
    if not prior.student:
        return scratch.variance[cell] + prior.floor
    shape = prior.strength + mixture.seen[cell[1]] / 2
    width = scratch.variance[cell] * mixture.rate[cell] + shape * prior.floor
    return width / (shape - 1) if shape > 1 else math.inf
