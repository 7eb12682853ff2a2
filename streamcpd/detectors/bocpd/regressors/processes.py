"""The processes that HMC samples, each regressed afresh on one run's part of the window."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from streamcpd._jit.fastmath import log
from streamcpd.arrays import Floats, Ints, Record
from streamcpd.detectors.bocpd.mixture import in_frame
from streamcpd.detectors.bocpd.regressors.base import compile_methods
from streamcpd.gp import statespace
from streamcpd.gp.flat import covariance
from streamcpd.gp.statespace import MATERN32

_LENGTHSCALE = 8.0


class Process(Protocol):
    def regress_run(
        self, recent: Record, lanes: Record, run: int, stretch: float, share: float
    ) -> tuple[float, float, float, float]:
        """The log determinant of the readings' covariance, their squared Mahalanobis length,
        and the mean and variance of the coming reading."""


compile_methods(Process.regress_run)


class MaternProcess(NamedTuple):
    """Matérn 3/2, in time linear in the run's length."""

    variance: float
    level: float

    def regress_run(
        self, recent: Record, lanes: Record, run: int, stretch: float, share: float
    ) -> tuple[float, float, float, float]:
        lengthscale = _LENGTHSCALE * stretch
        signal, noise = 2 * self.variance * share, 2 * self.variance * (1 - share)
        belief = statespace.prior(MATERN32, lengthscale, signal, self.level)
        step, move = 0.0, statespace.transition(MATERN32, lengthscale, signal, 0.0)
        log_determinant = squares = 0.0
        mean, variance = statespace.expect(belief, noise)
        for place in range(recent.depth[run], 0, -1):
            error = in_frame(recent.values[place - 1], lanes.origin[run], lanes.unit[run]) - mean
            log_determinant += log(variance)
            squares += error * error / variance
            if recent.inputs[place - 1] - recent.inputs[place] != step:
                step = recent.inputs[place - 1] - recent.inputs[place]
                move = statespace.transition(MATERN32, lengthscale, signal, step)
            belief = statespace.advance(statespace.condition(belief, error, 1 / variance), move)
            mean, variance = statespace.expect(belief, noise)
        return log_determinant, squares, mean, variance


class KernelProcess(NamedTuple):
    """Any kernel, in time cubic in the run's length."""

    code: Ints
    parameters: Floats
    noise: float
    level: float

    def regress_run(
        self, recent: Record, lanes: Record, run: int, stretch: float, share: float
    ) -> tuple[float, float, float, float]:
        depth, noise = recent.depth[run], 2 * self.noise * (1 - share)
        factor, whitened = np.empty((depth + 1, depth + 1)), np.empty(depth)
        log_determinant = squares = mean = variance = 0.0
        for i in range(depth + 1):  # Cholesky by rows, oldest first; the last is the coming one
            own, mean = recent.inputs[depth - i] / stretch, 0.0
            for j in range(i + 1):
                other = recent.inputs[depth - j] / stretch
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
                value = in_frame(recent.values[depth - 1 - i], lanes.origin[run], lanes.unit[run])
                whitened[i] = (value - mean) / factor[i, i]
                log_determinant += log(variance)
                squares += whitened[i] ** 2
        return log_determinant, squares, mean, variance
