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
from streamcpd.detectors.bocpd.mixture import bounded, in_frame
from streamcpd.detectors.bocpd.regressors.recent import admits, recent_dtype, remember
from streamcpd.gp.flat import covariance

_STRAY_SCALE = 3.1
_STRAY_UNITS = 30.1
_FARTHEST_LAG = 1e4  # units; a linear kernel would lose all precision on a wilder one


class Horizontal(NamedTuple):
    code: Ints
    parameters: Floats
    stretches: Floats
    """For each component, what the inputs are divided by."""
    noises: Floats
    level: float
    window: int
    order: int
    """How many earlier readings are the input; with 0, time is."""

    @property
    def components(self) -> int:
        return len(self.noises)

    def memory_dtype(self, runs: int) -> np.dtype:
        size = self.window
        return np.dtype(
            [
                ("recent", recent_dtype(size, runs, max(self.order, 1))),
                # A ring of the factor's columns, each from its diagonal down; `head` is the first.
                ("factor", "f8", (self.components, size, size)),
                ("head", "i8"),
                ("cross", "f8", (self.components, size + 1)),  # the coming reading with each
                ("work", "f8", (3, size + 1)),
                ("lag_centre", "f8"),
                ("lag_scale", "f8"),
                ("lag_moved", "i8"),  # whether the series had moved when those were chosen
            ],
            align=True,
        )

    def begin_run(self, memory: Record, run: int) -> None:
        memory.recent.depth[run] = 0

    def predict_lanes(self, memory: Record, lanes: Record, scratch: Record, step: float) -> None:
        recent = memory.recent
        if not self.order:
            recent.inputs[0] += step
        elif recent.filled:
            if _lags_strayed(memory, lanes):
                _reframe_lags(self, memory, lanes)
            recent.inputs[0] = _lag(memory, recent.values[0])
        for component in range(len(self.noises)):
            _cover(self, memory, component, 0)
            _solve(memory, component)
            _read_off(memory, lanes, scratch, component, self.noises[component])

    def update_lanes(self, memory: Record, lanes: Record, scratch: Record, value: float) -> None:
        if admits(memory.recent, scratch):
            _extend(self, memory, memory.recent.filled)
            remember(memory.recent, value)


@jit
def _cover(model: Horizontal, memory: Record, component: int, own: int) -> None:
    """Fill `cross` with the covariances of the input at place `own` with itself and older ones."""
    inputs, shrink = memory.recent.inputs, 1 / model.stretches[component]
    for back in range(memory.recent.filled + 1 - own):
        square = dot = 0.0
        for axis in range(own, own + max(model.order, 1)):
            square += (inputs[axis] - inputs[axis + back]) ** 2
            dot += inputs[axis] * inputs[axis + back]
        distance, dot = math.sqrt(square) * shrink, dot * shrink**2
        memory.cross[component, back] = covariance(model.code, model.parameters, distance, dot)
        memory.cross[component, back] += model.level
    memory.cross[component, 0] += model.noises[component]


@jit
def _solve(memory: Record, component: int) -> None:
    """Leave in `work`, for each depth: the variance explained, and the predictions that the
    readings (less the newest) and a series of ones would give."""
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
def _read_off(memory: Record, lanes: Record, scratch: Record, component: int, noise: float) -> None:
    for run in range(len(lanes.seen)):
        depth = memory.recent.depth[run]
        offset = memory.recent.values[0] - lanes.origin[run]
        mean = memory.work[1, depth] + offset * memory.work[2, depth]
        variance = memory.cross[component, 0] - memory.work[0, depth]
        scratch.mean[component, run] = bounded(mean / lanes.unit[run])
        scratch.variance[component, run] = variance if variance > noise else noise


@jit
def _extend(model: Horizontal, memory: Record, filled: int) -> None:
    """Put the reading that `cross` describes in front of the `filled` that the factors hold."""
    window, lost = len(memory.recent.values), memory.work[0]
    memory.head = (memory.head + window - 1) % window
    size = min(filled + 1, window)
    for component in range(len(memory.factor)):
        first = memory.factor[component, memory.head]
        for i in range(size):
            lost[i] = first[i] = memory.cross[component, i] / math.sqrt(memory.cross[component, 0])
        for j in range(1, size):
            column = memory.factor[component, (memory.head + j) % window]
            # No pivot is below the noise, whatever rounding says.
            pivot = math.sqrt(max(column[0] ** 2 - lost[j] ** 2, model.noises[component]))
            cosine, sine, column[0] = pivot / column[0], lost[j] / column[0], pivot
            for i in range(1, size - j):
                column[i] = (column[i] - sine * lost[j + i]) / cosine
                lost[j + i] = cosine * lost[j + i] - sine * column[i]


@inlined
def _lag(memory: Record, value: float) -> float:
    lag = in_frame(value, memory.lag_centre, memory.lag_scale)
    return min(max(lag, -_FARTHEST_LAG), _FARTHEST_LAG)


@inlined
def _centre(memory: Record, lanes: Record) -> float:
    return memory.recent.values[0] if lanes.adaptive else lanes.centre


@inlined
def _lags_strayed(memory: Record, lanes: Record) -> bool:
    if memory.lag_moved != (lanes.steps.count > 0):
        return True
    ratio, distance = (
        memory.lag_scale / lanes.scale,
        abs(_centre(memory, lanes) - memory.lag_centre),
    )
    return not 1 / _STRAY_SCALE < ratio < _STRAY_SCALE or distance > _STRAY_UNITS * lanes.scale


@jit
def _reframe_lags(model: Horizontal, memory: Record, lanes: Record) -> None:
    """Measure the inputs as a new run measures readings, and factorise again."""
    recent = memory.recent
    memory.lag_centre, memory.lag_scale = _centre(memory, lanes), lanes.scale
    memory.lag_moved = lanes.steps.count > 0
    for place in range(len(recent.inputs)):
        recent.inputs[place] = _lag(memory, recent.values[place]) if place < recent.filled else 0.0
    for place in range(recent.filled, 0, -1):
        for component in range(len(model.noises)):
            _cover(model, memory, component, place)
        _extend(model, memory, recent.filled - place)
