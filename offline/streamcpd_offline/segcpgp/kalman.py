"""A Kalman filter for a sum of independent processes, and its reverse-mode derivatives.

Each process has a state of `ORDER` numbers, and a reading observes the first, times a loading. In
place of the covariance P the filter keeps P∞ - P, the part of the stationary covariance that past
readings explain. Its time update is A (P∞ - P) Aᵀ, which needs no process noise, and it is exactly
0 for a process not yet observed. `belief` is that matrix, with the mean as one more column.

`streamcpd.gp.statespace` is 11 times faster, but has one fixed model and no derivatives.
"""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats, Ints

ORDER = 3


class System(NamedTuple):
    stationary: Floats
    """(processes, ORDER): the stationary covariance of the state with its first element."""
    drifts: Floats
    """(processes, ORDER, ORDER): the matrix of the differential equation."""
    transitions: Floats
    """(distinct steps, processes, ORDER, ORDER)."""
    step_codes: Ints
    """For each reading, the distinct step that leads to it."""
    loadings: Floats
    """(readings, processes)."""
    noise: Floats
    active: Ints
    """(readings, 2): the range of processes that matter. Neither end ever falls."""


@jit
def filter_forward(
    system: System, values: Floats, is_sampling: bool, beliefs: Floats, gains: Floats
) -> tuple[Floats, Floats]:
    """Return the predictions and their errors' variances, and fill in `beliefs` and `gains`."""
    size = gains.shape[1]
    belief = np.zeros((size, size + 1))
    predictions, variances = np.empty(len(values)), np.empty(len(values))
    for i in range(len(values)):
        first, end = system.active[i, 0], system.active[i, 1]
        _predict(belief, system.transitions, system.step_codes[i], first, end)
        prediction, variance = 0.0, system.noise[i]
        for row in range(ORDER * first, ORDER * end):
            gain = system.stationary[row // ORDER, row % ORDER] * system.loadings[i, row // ORDER]
            for process in range(first, end):
                gain -= belief[row, ORDER * process] * system.loadings[i, process]
            gains[i, row] = gain
        for process in range(first, end):
            prediction += system.loadings[i, process] * belief[ORDER * process, size]
            variance += system.loadings[i, process] * gains[i, ORDER * process]
        error = values[i] * np.sqrt(variance) if is_sampling else values[i] - prediction
        for row in range(ORDER * first, ORDER * end):
            share = gains[i, row] / variance
            for column in range(ORDER * first, ORDER * end):
                beliefs[i, row, column] = belief[row, column]
                belief[row, column] += share * gains[i, column]
            beliefs[i, row, size] = belief[row, size]
            belief[row, size] += share * error
        predictions[i], variances[i] = prediction, variance
    return predictions, variances


@jit
def filter_backward(
    system: System, errors: Floats, variances: Floats, beliefs: Floats, gains: Floats
) -> tuple[Floats, Floats, Floats]:
    """The log likelihood's derivatives by the loadings, each process' steps and the noise."""
    size = gains.shape[1]
    transposed = np.ascontiguousarray(system.transitions.transpose(0, 1, 3, 2))
    by_belief, by_gain = np.zeros((size, size + 1)), np.zeros(size)
    by_loadings, by_steps = np.zeros(system.loadings.shape), np.zeros(system.loadings.shape)
    by_noise = np.empty(len(errors))
    for i in range(len(errors) - 1, -1, -1):
        first, end = system.active[i, 0], system.active[i, 1]
        precision, scaled_error = 1 / variances[i], errors[i] / variances[i]
        by_error, by_variance = -scaled_error, (scaled_error * scaled_error - precision) / 2
        for row in range(ORDER * first, ORDER * end):
            weighted_gain = 0.0
            for column in range(ORDER * first, ORDER * end):
                weighted_gain += by_belief[row, column] * gains[i, column] * precision
            by_gain[row] = by_belief[row, size] * scaled_error + 2 * weighted_gain
            by_error += gains[i, row] * by_belief[row, size] * precision
            by_variance -= (
                gains[i, row] * precision * (by_belief[row, size] * scaled_error + weighted_gain)
            )
        by_noise[i] = by_variance
        for process in range(first, end):
            by_gain[ORDER * process] += by_variance * system.loadings[i, process]
        for process in range(first, end):
            observed, loading = ORDER * process, system.loadings[i, process]
            total = by_variance * gains[i, observed] - by_error * beliefs[i, observed, size]
            for element in range(ORDER):
                total += system.stationary[process, element] * by_gain[observed + element]
            for row in range(ORDER * first, ORDER * end):
                total -= beliefs[i, observed, row] * by_gain[row]
                by_belief[row, observed] -= by_gain[row] * loading / 2
                by_belief[observed, row] -= by_gain[row] * loading / 2
            by_belief[observed, size] -= by_error * loading
            by_loadings[i, process] = total
        for process in range(first, end):
            by_steps[i, process] = _by_step(
                by_belief, beliefs, i, system.drifts, process, first, end
            )
        _predict(by_belief, transposed, system.step_codes[i], first, end)
    return by_loadings, by_steps, by_noise


@inlined
def _predict(belief: Floats, transitions: Floats, step: int, first: int, end: int) -> None:
    """Move the mean by the transition, and the matrix by it from both sides."""
    mean = len(belief)
    for process in range(first, end):
        at = ORDER * process
        for column in range(ORDER * first, ORDER * end + 1):
            j = column if column < ORDER * end else mean
            state = belief[at, j], belief[at + 1, j], belief[at + 2, j]
            for k in range(ORDER):
                belief[at + k, j] = _row_times(transitions, step, process, k, state)
    for process in range(first, end):
        at = ORDER * process
        for row in range(ORDER * first, ORDER * end):
            state = belief[row, at], belief[row, at + 1], belief[row, at + 2]
            for k in range(ORDER):
                belief[row, at + k] = _row_times(transitions, step, process, k, state)


@inlined
def _row_times(
    matrices: Floats, step: int, process: int, row: int, state: tuple[float, float, float]
) -> float:
    return (
        matrices[step, process, row, 0] * state[0]
        + matrices[step, process, row, 1] * state[1]
        + matrices[step, process, row, 2] * state[2]
    )


@inlined
def _by_step(
    by_belief: Floats, beliefs: Floats, i: int, drifts: Floats, process: int, first: int, end: int
) -> float:
    """A longer step moves a process' rows of the belief along its drift, and its columns alike."""
    at, mean, total = ORDER * process, len(by_belief), 0.0
    for row in range(ORDER):
        for inner in range(ORDER):
            drift = drifts[process, row, inner]
            if drift != 0:
                along = by_belief[at + row, mean] * beliefs[i, at + inner, mean]
                for column in range(ORDER * first, ORDER * end):
                    along += 2 * by_belief[at + row, column] * beliefs[i, at + inner, column]
                total += drift * along
    return total
