"""A Gaussian process with any kernel, over time (`gpts`) or over the last readings (`argp`).

With readings newest first, the Cholesky factor of a run's covariance is a leading block of the
window's. So one triangular solve predicts for every run, and one rank-1 downdate carries every
run's factor to the next reading: the paper's horizontal update, at O(window²) a reading.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats, Ints, Record
from streamcpd.detectors.bocpd.mixture import clip_mean, standardise
from streamcpd.detectors.bocpd.regressors.recent import accepts, append, recent_dtype
from streamcpd.gp.flat import covariance

# argp standardises its inputs again once the series' scale or centre has moved this far.
_MAX_SCALE_RATIO = 3.1
_MAX_CENTRE_DISTANCE = 30.1
_MAX_LAG = 1e4  # standardised; with a larger input, a linear kernel loses all precision


class Horizontal(NamedTuple):
    code: Ints
    parameters: Floats
    time_scales: Floats
    """For each component, the divisor of the inputs."""
    noises: Floats
    level: float
    window: int
    order: int
    """The number of lagged readings that form the input. With 0, the input is time."""

    @property
    def components(self) -> int:
        return len(self.noises)

    def memory_dtype(self, runs: int) -> np.dtype:
        size = self.window
        return np.dtype(
            [
                ("recent", recent_dtype(size, runs, max(self.order, 1))),
                # A ring buffer of the factor's columns, from the diagonal down, starting at `head`.
                ("factor", "f8", (self.components, size, size)),
                ("head", "i8"),
                ("cross", "f8", (self.components, size + 1)),  # the next reading's covariances
                ("work", "f8", (3, size + 1)),
                ("lag_centre", "f8"),
                ("lag_scale", "f8"),
                ("lag_moved", "i8"),  # whether those two were set after a non-zero step
            ],
            align=True,
        )

    def begin_run(self, memory: Record, run: int) -> None:
        memory.recent.depth[run] = 0

    def predict_runs(self, memory: Record, mixture: Record, scratch: Record, step: float) -> None:
        recent = memory.recent
        if not self.order:
            recent.inputs[0] += step
        elif recent.filled:
            if _lag_units_are_stale(memory, mixture):
                _restandardise_lags(self, memory, mixture)
            recent.inputs[0] = _lag(memory, recent.values[0])
        for component in range(len(self.noises)):
            _cross_covariances(self, memory, component, 0)
            _solve(memory, component)
            _predict_component(memory, mixture, scratch, component, self.noises[component])

    def update_runs(self, memory: Record, mixture: Record, scratch: Record, value: float) -> None:
        if accepts(memory.recent, scratch):
            _prepend_to_factors(self, memory, memory.recent.filled)
            append(memory.recent, value)


@jit
def _cross_covariances(model: Horizontal, memory: Record, component: int, own: int) -> None:
    """Fill `cross` with the covariances of input `own` with itself and with older inputs."""
    inputs, inverse_scale = memory.recent.inputs, 1 / model.time_scales[component]
    for back in range(memory.recent.filled + 1 - own):
        square = dot = 0.0
        for axis in range(own, own + max(model.order, 1)):
            square += (inputs[axis] - inputs[axis + back]) ** 2
            dot += inputs[axis] * inputs[axis + back]
        distance, dot = math.sqrt(square) * inverse_scale, dot * inverse_scale**2
        memory.cross[component, back] = covariance(model.code, model.parameters, distance, dot)
        memory.cross[component, back] += model.level
    memory.cross[component, 0] += model.noises[component]


@jit
def _solve(memory: Record, component: int) -> None:
    """Predict for every depth by one forward substitution.

    With z = L⁻¹k, the rows of `work` become the prefix sums of z², of z · L⁻¹(y - y₀) and of
    z · L⁻¹1. The last lets each run shift the readings to its own origin.
    """
    recent, work = memory.recent, memory.work
    window, filled = len(recent.values), recent.filled
    for i in range(filled):
        work[0, i], work[1, i] = memory.cross[component, i + 1], recent.values[i] - recent.values[0]
        work[2, i] = 1.0
    explained = of_values = of_ones = 0.0
    for j in range(filled):
        column = memory.factor[component, (memory.head + j) % window]
        weight, value, one = work[0, j] / column[0], work[1, j] / column[0], work[2, j] / column[0]
        for i in range(1, filled - j):
            work[0, j + i] -= weight * column[i]
            work[1, j + i] -= value * column[i]
            work[2, j + i] -= one * column[i]
        work[0, j], work[1, j], work[2, j] = explained, of_values, of_ones
        explained += weight * weight
        of_values += weight * value
        of_ones += weight * one
    work[0, filled], work[1, filled], work[2, filled] = explained, of_values, of_ones


@inlined
def _predict_component(
    memory: Record, mixture: Record, scratch: Record, component: int, noise: float
) -> None:
    for run in range(len(mixture.seen)):
        depth = memory.recent.depth[run]
        offset = memory.recent.values[0] - mixture.origin[run]
        mean = memory.work[1, depth] + offset * memory.work[2, depth]
        variance = memory.cross[component, 0] - memory.work[0, depth]
        scratch.mean[component, run] = clip_mean(mean / mixture.unit[run])
        scratch.variance[component, run] = variance if variance > noise else noise


@jit
def _prepend_to_factors(model: Horizontal, memory: Record, filled: int) -> None:
    """Add the reading in `cross` as the first column, and downdate the other `filled` by rank 1."""
    window, downdate = len(memory.recent.values), memory.work[0]
    memory.head = (memory.head + window - 1) % window
    size = min(filled + 1, window)
    for component in range(len(memory.factor)):
        first = memory.factor[component, memory.head]
        for i in range(size):
            downdate[i] = first[i] = memory.cross[component, i] / math.sqrt(
                memory.cross[component, 0]
            )
        for j in range(1, size):
            column = memory.factor[component, (memory.head + j) % window]
            # In exact arithmetic, a squared pivot is at least the noise variance.
            pivot = math.sqrt(max(column[0] ** 2 - downdate[j] ** 2, model.noises[component]))
            cosine, sine, column[0] = pivot / column[0], downdate[j] / column[0], pivot
            for i in range(1, size - j):
                column[i] = (column[i] - sine * downdate[j + i]) / cosine
                downdate[j + i] = cosine * downdate[j + i] - sine * column[i]


@inlined
def _lag(memory: Record, value: float) -> float:
    lag = standardise(value, memory.lag_centre, memory.lag_scale)
    return min(max(lag, -_MAX_LAG), _MAX_LAG)


@inlined
def _centre(memory: Record, mixture: Record) -> float:
    return memory.recent.values[0] if mixture.adaptive else mixture.centre


@inlined
def _lag_units_are_stale(memory: Record, mixture: Record) -> bool:
    if memory.lag_moved != (mixture.steps.count > 0):
        return True
    ratio, distance = (
        memory.lag_scale / mixture.scale,
        abs(_centre(memory, mixture) - memory.lag_centre),
    )
    return (
        not 1 / _MAX_SCALE_RATIO < ratio < _MAX_SCALE_RATIO
        or distance > _MAX_CENTRE_DISTANCE * mixture.scale
    )


@jit
def _restandardise_lags(model: Horizontal, memory: Record, mixture: Record) -> None:
    """Standardise the inputs by the current centre and scale, and rebuild the factors."""
    recent = memory.recent
    memory.lag_centre, memory.lag_scale = _centre(memory, mixture), mixture.scale
    memory.lag_moved = mixture.steps.count > 0
    for place in range(len(recent.inputs)):
        recent.inputs[place] = _lag(memory, recent.values[place]) if place < recent.filled else 0.0
    for place in range(recent.filled, 0, -1):
        for component in range(len(model.noises)):
            _cross_covariances(model, memory, component, place)
        _prepend_to_factors(model, memory, recent.filled - place)
