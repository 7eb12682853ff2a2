"""The GPs whose hyperparameters HMC samples. Each is solved anew for one run's readings."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from streamcpd._jit.fastmath import log
from streamcpd._jit.methods import compile_methods
from streamcpd.arrays import Floats, Ints, Record
from streamcpd.detectors.bocpd.mixture import standardise
from streamcpd.gp import statespace
from streamcpd.gp.flat import covariance
from streamcpd.gp.statespace import MATERN32

_LENGTHSCALE = 8.0


class Process(Protocol):
    def regress_run(
        self, recent: Record, mixture: Record, run: int, time_scale: float, share: float
    ) -> tuple[float, float, float, float]:
        """Return log |K|, yᵀK⁻¹y, and the predictive mean and variance of the next reading."""


compile_methods(Process.regress_run)


class MaternProcess(NamedTuple):
    """Matérn 3/2, in time linear in the run's length."""

    variance: float
    level: float

    def regress_run(
        self, recent: Record, mixture: Record, run: int, time_scale: float, share: float
    ) -> tuple[float, float, float, float]:
        origin, unit = mixture.origin[run], mixture.unit[run]
        lengthscale = _LENGTHSCALE * time_scale
        signal, noise = 2 * self.variance * share, 2 * self.variance * (1 - share)
        belief = statespace.prior(MATERN32, lengthscale, signal, self.level)
        step, transition = 0.0, statespace.transition(MATERN32, lengthscale, signal, 0.0)
        log_determinant = squares = 0.0
        mean, variance = statespace.predict_reading(belief, noise)
        for place in range(recent.depth[run], 0, -1):
            error = standardise(recent.values[place - 1], origin, unit) - mean
            log_determinant += log(variance)
            squares += error * error / variance
            if recent.inputs[place - 1] - recent.inputs[place] != step:
                step = recent.inputs[place - 1] - recent.inputs[place]
                transition = statespace.transition(MATERN32, lengthscale, signal, step)
            belief = statespace.predict(statespace.update(belief, error, 1 / variance), transition)
            mean, variance = statespace.predict_reading(belief, noise)
        return log_determinant, squares, mean, variance


class KernelProcess(NamedTuple):
    """Any kernel, in time cubic in the run's length."""

    code: Ints
    parameters: Floats
    noise: float
    level: float

    def regress_run(
        self, recent: Record, mixture: Record, run: int, time_scale: float, share: float
    ) -> tuple[float, float, float, float]:
        origin, unit = mixture.origin[run], mixture.unit[run]
        depth, noise = recent.depth[run], 2 * self.noise * (1 - share)
        factor, whitened = np.empty((depth + 1, depth + 1)), np.empty(depth)
        log_determinant = squares = mean = variance = 0.0
        for i in range(depth + 1):  # Cholesky by rows, oldest first, up to the next reading
            own, mean = recent.inputs[depth - i] / time_scale, 0.0
            for j in range(i + 1):
                other = recent.inputs[depth - j] / time_scale
                signal = covariance(self.code, self.parameters, abs(own - other), own * other)
                rest = 2 * share * signal + self.level
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = rest / factor[j, j]
                    mean += factor[i, j] * whitened[j]
            variance = max(rest, 0.0) + noise
            factor[i, i] = math.sqrt(variance)
            if i < depth:
                value = standardise(recent.values[depth - 1 - i], origin, unit)
                whitened[i] = (value - mean) / factor[i, i]
                log_determinant += log(variance)
                squares += whitened[i] ** 2
        return log_determinant, squares, mean, variance
