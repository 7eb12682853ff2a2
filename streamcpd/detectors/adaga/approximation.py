"""The paper's three covariance approximations, each as features Φ of the times, K ≈ ΦΦᵀ."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cholesky

from streamcpd.arrays import Floats
from streamcpd.gp.dense import DenseGP
from streamcpd.gp.kernels import Kernel
from streamcpd.gp.lowrank import FourierGP, SparseGP, fourier_features, inducing_features

_RELATIVE_JITTER = 1e-11


class Model(Protocol):
    def log_likelihood(self) -> float: ...

    def gradient(self) -> Floats:
        """For the kernel's log parameters, the log noise, and any inducing points."""


@dataclass(frozen=True)
class Inducing:
    count: int

    def points(self, start: float, end: float) -> Floats:
        return np.linspace(start, end, self.count)

    def features(self, kernel: Kernel, times: Floats, points: Floats) -> Floats:
        return inducing_features(kernel, times, points)

    def model(
        self, kernel: Kernel, noise: float, times: Floats, values: Floats, points: Floats
    ) -> Model:
        return SparseGP(kernel, noise, times, values, points)


@dataclass(frozen=True)
class Fourier:
    count: int

    def points(self, start: float, end: float) -> Floats:
        return np.empty(0)

    def features(self, kernel: Kernel, times: Floats, points: Floats) -> Floats:
        return fourier_features(kernel, times, self.count)

    def model(
        self, kernel: Kernel, noise: float, times: Floats, values: Floats, points: Floats
    ) -> Model:
        return FourierGP(kernel, noise, times, values, self.count)


@dataclass(frozen=True)
class Exact:
    def points(self, start: float, end: float) -> Floats:
        return np.empty(0)

    def features(self, kernel: Kernel, times: Floats, points: Floats) -> Floats:
        covariance = kernel(times)
        jitter = _RELATIVE_JITTER * (covariance.diagonal().max() or 1.0)
        return cholesky(covariance + jitter * np.eye(len(times)), lower=True, check_finite=False)

    def model(
        self, kernel: Kernel, noise: float, times: Floats, values: Floats, points: Floats
    ) -> Model:
        return DenseGP(kernel, noise, times, values)


Approximation = Inducing | Fourier | Exact
