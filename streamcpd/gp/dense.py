"""Exact GP regression with a zero mean, at cubic cost."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, cholesky, solve_triangular

from streamcpd.arrays import Floats
from streamcpd.gp import flat
from streamcpd.gp.kernels import Kernel, as_points


class DenseGP:
    """A GP given `values` at `inputs`, with noise of variance `noise`.

    `values` is (n,), or (n, channels) for independent channels that share the kernel.
    """

    def __init__(self, kernel: Kernel, noise: float, inputs: ArrayLike, values: ArrayLike) -> None:
        self.kernel, self.noise = kernel, noise
        self._inputs, self._values = as_points(inputs), np.asarray(values, float)
        self._root = cholesky(kernel(inputs) + noise * np.eye(len(self._inputs)), lower=True)
        self._weights = cho_solve((self._root, True), self._values)

    def log_likelihood(self) -> float:
        """The log marginal likelihood."""
        channels = self._values.size // len(self._inputs)
        misfit = np.vdot(self._values, self._weights) + self._values.size * np.log(2 * np.pi)
        return float(-misfit / 2 - channels * np.log(self._root.diagonal()).sum())

    def gradient(self) -> Floats:
        """Of `log_likelihood`, by the kernel's log parameters and then by the log noise."""
        weights, kernel = as_points(self._weights), self.kernel
        precision = cho_solve((self._root, True), np.eye(len(weights)))
        by_covariance = np.ascontiguousarray(weights @ weights.T - weights.shape[1] * precision) / 2
        by_kernel, _ = flat.pull_back(
            kernel.code, kernel.parameters, self._inputs, self._inputs, by_covariance
        )
        return np.append(by_kernel, self.noise * by_covariance.trace())

    def predict(self, inputs: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and variance of new readings at `inputs`, noise included."""
        cross = self.kernel(self._inputs, inputs)
        explained = (solve_triangular(self._root, cross, lower=True) ** 2).sum(axis=0)
        return cross.T @ self._weights, self.kernel(inputs).diagonal() - explained + self.noise
