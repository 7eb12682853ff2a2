"""Exact GP regression with a zero mean, at cubic cost."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, cholesky, solve_triangular

from streamcpd.arrays import Floats
from streamcpd.gp import flat
from streamcpd.gp.kernels import Kernel, as_points


class DenseGP:
    """A GP conditioned on `values` at `inputs`, with noise of variance `noise`.

    `values` is (n,), or (n, channels) for independent channels that share the kernel. This is
    Algorithm 2.1 of Rasmussen and Williams (2006), "Gaussian Processes for Machine Learning".
    """

    def __init__(self, kernel: Kernel, noise: float, inputs: ArrayLike, values: ArrayLike) -> None:
        self.kernel, self.noise = kernel, noise
        self._inputs, self._values = as_points(inputs), np.asarray(values, float)
        self._factor = cholesky(kernel(inputs) + noise * np.eye(len(self._inputs)), lower=True)
        self._weights = cho_solve((self._factor, True), self._values)

    def log_likelihood(self) -> float:
        """The log marginal likelihood, -(yᵀK⁻¹y + log |K| + n log 2π) / 2."""
        channels = self._values.size // len(self._inputs)
        quadratic = np.vdot(self._values, self._weights) + self._values.size * np.log(2 * np.pi)
        return float(-quadratic / 2 - channels * np.log(self._factor.diagonal()).sum())

    def gradient(self) -> Floats:
        """The gradient of `log_likelihood`: for the kernel's log parameters, then the log noise.

        Each entry is tr((a aᵀ - K⁻¹) ∂K) / 2, where a = K⁻¹y.
        """
        weights, kernel = as_points(self._weights), self.kernel
        precision = cho_solve((self._factor, True), np.eye(len(weights)))
        by_covariance = np.ascontiguousarray(weights @ weights.T - weights.shape[1] * precision) / 2
        by_kernel, _ = flat.pull_back(
            kernel.code, kernel.parameters, self._inputs, self._inputs, by_covariance
        )
        return np.append(by_kernel, self.noise * by_covariance.trace())

    def predict(self, inputs: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and variance of new readings at `inputs`, noise included."""
        cross = self.kernel(self._inputs, inputs)
        explained = (solve_triangular(self._factor, cross, lower=True) ** 2).sum(axis=0)
        return cross.T @ self._weights, self.kernel(inputs).diagonal() - explained + self.noise
