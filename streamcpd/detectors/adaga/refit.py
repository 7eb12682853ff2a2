"""ADAGA with both models refitted at each test: the full mode, and exact GPs."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from streamcpd._jit.simd import LANES
from streamcpd.arrays import Floats, Ints
from streamcpd.detectors.adaga.approximation import Approximation, Fourier, Model
from streamcpd.detectors.adaga.candidates import Candidates
from streamcpd.detectors.adaga.search import choose
from streamcpd.detectors.adaga.window import Schedule, WindowBank, take
from streamcpd.detectors.adaga.window_test import (
    LEAST_NOISE,
    MOST_WINDOW_VARIANCE,
    Prior,
    rejection_confidence,
)
from streamcpd.detectors.bank import Alarm
from streamcpd.gp.kernels import Kernel

Fit: TypeAlias = Callable[[Floats, Floats, float], Prior]
"""Fits standardised times and values, given a cap on the signal variance."""

_MAX_VARIANCE = 1e4  # of signal or noise
_LEAST_VARIANCE = 1e-8
_SHAPE_LIMITS = (1e-3, 100.0)  # of a lengthscale, period or alpha
_ITERATIONS = 1000
# The likelihood under Fourier features has many optima along the lengthscale.
_FOURIER_STARTS = (1.0, 0.3, 3.0, 10.0)


class RefitBank(WindowBank):
    def __init__(self, schedule: Schedule, width: int, backdate: bool, fit: Fit) -> None:
        super().__init__(schedule, width, backdate)
        self._fit = fit

    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        for i in range(start, len(slots)):
            slot = int(slots[i])
            readings = zip(self._rows(slot), values[i], strict=True)
            confidences = np.array([self._step(row, times[i], value) for row, value in readings])
            if confidences.any():
                return self.alarm(i, slot, confidences)
        return None

    def _step(self, row: int, time: float, value: float) -> float:
        if not take(self.heads[row], self.cells[row], time, value, self.schedule):
            return 0.0
        times, values = self._standardised(row)
        if not values.any():
            return 0.0
        recent = slice(-self.schedule.subwindow, None)
        features, noise = self._fit(times, values, MOST_WINDOW_VARIANCE)
        subwindow = self._fit(times[recent], values[recent], _MAX_VARIANCE)
        return rejection_confidence(
            Prior(features[recent], noise), subwindow, values[recent], self.schedule.delta
        )


def optimise(
    kernel: Kernel,
    approximation: Approximation,
    times: Floats,
    values: Floats,
    most_variance: float,
) -> Prior:
    """The paper's fit: L-BFGS-B on the kernel's parameters, the noise and the inducing points."""
    from scipy.optimize import minimize  # slow to import, and the default mode does without

    size, points = len(kernel.parameters), approximation.points(times[0], times[-1])

    def model(vector: Floats) -> Model:
        fitted, noise = kernel.with_log_parameters(vector[:size]), np.exp(vector[size])
        return approximation.model(fitted, noise, times, values, vector[size + 1 :])

    def cost(vector: Floats) -> tuple[float, Floats]:
        try:
            trial = model(vector)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(len(vector))
        return -trial.log_likelihood(), -trial.gradient()

    variances = np.array([name.endswith(".variance") for name in kernel.parameter_names])
    limits = [
        (_LEAST_VARIANCE, most_variance) if variance else _SHAPE_LIMITS for variance in variances
    ]
    bounds = [*np.log([*limits, (LEAST_NOISE, _MAX_VARIANCE)]), *[(None, None)] * len(points)]
    offsets = np.log(_FOURIER_STARTS) if isinstance(approximation, Fourier) else [0.0]
    starts = (np.r_[kernel.log_parameters + by * ~variances, 0.0, points] for by in offsets)
    options = {"maxiter": _ITERATIONS}
    runs = (minimize(cost, at, jac=True, bounds=bounds, options=options) for at in starts)
    best = min(runs, key=lambda run: run.fun).x
    features = approximation.features(
        kernel.with_log_parameters(best[:size]), times, best[size + 1 :]
    )
    return Prior(np.ascontiguousarray(features), float(np.exp(best[size])))


def search(
    candidates: Candidates,
    approximation: Approximation,
    times: Floats,
    values: Floats,
    most_variance: float,
) -> Prior:
    """The incremental mode's grid search, with the features computed anew at each test."""
    unit_times, points = (times - times[0]) / (np.ptp(times) or 1.0), approximation.points(0.0, 1.0)
    columns = np.array(
        [
            np.c_[
                values, candidates.trend * times, approximation.features(each, unit_times, points)
            ]
            for each in candidates.kernels
        ]
    )
    size = columns.shape[2]
    grams = (columns.transpose(0, 2, 1) @ columns)[:, *np.tril_indices(size)]
    grams = np.ascontiguousarray(grams.reshape(-1, LANES, grams.shape[1]).transpose(0, 2, 1))
    choice = choose(grams, size, len(values), 2, most_variance)
    return Prior(choice.variance**0.5 * columns[choice.candidate, :, 1:], choice.noise)
