"""GP regression through a few features: inducing points, or quadrature Fourier features."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtrtri

from streamcpd.arrays import Floats
from streamcpd.errors import InputError
from streamcpd.gp import flat
from streamcpd.gp.kernels import Kernel, as_points

JITTER = 1e-8
# A Matérn kernel's spectral density is Student's t with these degrees of freedom.
_DEGREES_OF_FREEDOM = {"matern12": 1, "matern32": 3, "matern52": 5}
FOURIER_KERNELS = ("rbf", *_DEGREES_OF_FREEDOM)


class FeatureGP:
    """The GP with covariance ΦΦᵀ + noise · I, where Φ is `features`, of shape (n, m).

    It is solved as Bayesian linear regression on Φ, in O(n m²).
    """

    def __init__(self, features: Floats, noise: float, values: ArrayLike) -> None:
        self.features, self.noise, self._values = features, noise, np.asarray(values, float)
        self._inverse_factor = _whitener(features.T @ features + noise * np.eye(features.shape[1]))
        self._inverse = self._inverse_factor @ self._inverse_factor.T
        self._weights = self._inverse @ (features.T @ self._values)
        self._residuals = self._values - features @ self._weights

    def log_likelihood(self) -> float:
        count, rank = self.features.shape
        quadratic = self._residuals @ self._residuals / self.noise + self._weights @ self._weights
        log_determinant = (count - rank) * np.log(self.noise) - 2 * np.log(
            self._inverse_factor.diagonal()
        ).sum()
        return float(-(quadratic + log_determinant + count * np.log(2 * np.pi)) / 2)

    def _by_features(self) -> Floats:
        return np.outer(self._residuals, self._weights) / self.noise - self.features @ self._inverse

    def _by_log_noise(self) -> float:
        count, rank = self.features.shape
        residual_freedom = count - rank + self.noise * self._inverse.trace()
        return float(self._residuals @ self._residuals / self.noise - residual_freedom) / 2


class SparseGP(FeatureGP):
    """The variational approximation with `inducing` points u (Titsias, 2009).

    Its features give the Nyström covariance Q = K_fu K_uu⁻¹ K_uf.
    """

    def __init__(
        self,
        kernel: Kernel,
        noise: float,
        inputs: ArrayLike,
        values: ArrayLike,
        inducing: ArrayLike,
    ) -> None:
        self.kernel, self._inputs, self._inducing = kernel, as_points(inputs), as_points(inducing)
        self._whitener = _inducing_whitener(kernel, inducing)
        super().__init__(kernel(inputs, inducing) @ self._whitener, noise, values)
        total, self._total_gradient = flat.trace(kernel.code, kernel.parameters, self._inputs)
        self._penalty = (total - np.vdot(self.features, self.features)) / (2 * noise)

    def log_likelihood(self) -> float:
        """The variational bound, log N(y | 0, Q + noise · I) - tr(K - Q) / (2 noise)."""
        return super().log_likelihood() - float(self._penalty)

    def gradient(self) -> Floats:
        """The bound's gradient: for the log parameters, the log noise and the inducing points."""
        encoded = self.kernel.code, self.kernel.parameters
        by_cross = self._whitener @ (self._by_features() + self.features / self.noise).T
        by_inner = -by_cross @ self.features @ self._whitener.T / 2
        cross, cross_points = flat.pull_back(*encoded, self._inducing, self._inputs, by_cross)
        inner, inner_points = flat.pull_back(*encoded, self._inducing, self._inducing, by_inner)
        by_kernel = cross + inner - self._total_gradient / (2 * self.noise)
        by_points = cross_points + 2 * inner_points
        return np.concatenate([by_kernel, [self._by_log_noise() + self._penalty], *by_points])

    def predict(self, inputs: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and variance of new readings at `inputs`, noise included."""
        features = self.kernel(inputs, self._inducing) @ self._whitener
        nystroem_error = self.kernel(inputs).diagonal() - (features**2).sum(axis=1)
        weight_variance = self.noise * ((features @ self._inverse_factor) ** 2).sum(axis=1)
        return features @ self._weights, nystroem_error + weight_variance + self.noise


class FourierGP(FeatureGP):
    """Quadrature Fourier features (Mutný and Krause, 2018), for one-dimensional inputs."""

    def __init__(
        self, kernel: Kernel, noise: float, inputs: Floats, values: ArrayLike, count: int
    ) -> None:
        self._angles, self._complex_features = _complex_features(kernel, inputs, count)
        super().__init__(_real(self._complex_features), noise, values)

    def gradient(self) -> Floats:
        """The gradient for the logs of the variance, the lengthscale and the noise."""
        by_features = self._by_features()
        by_variance = np.vdot(by_features, self.features) / 2
        by_lengthscale = np.vdot(by_features, _real(-1j * self._angles * self._complex_features))
        return np.array([by_variance, by_lengthscale, self._by_log_noise()])


def inducing_features(kernel: Kernel, inputs: ArrayLike, inducing: ArrayLike) -> Floats:
    """Features whose products are the Nyström approximation of `kernel`."""
    return kernel(inputs, inducing) @ _inducing_whitener(kernel, inducing)


def fourier_features(kernel: Kernel, inputs: Floats, count: int) -> Floats:
    """A cosine and a sine for each of `count` / 2 nodes. Nodes ±ω are merged into one."""
    return _real(_complex_features(kernel, inputs, count)[1])


def _inducing_whitener(kernel: Kernel, inducing: ArrayLike) -> Floats:
    inner = kernel(inducing)
    return _whitener(inner + JITTER * np.eye(len(inner)))


def _whitener(covariance: Floats) -> Floats:
    """The upper triangular W with W Wᵀ = `covariance`⁻¹."""
    return dtrtri(np.linalg.cholesky(covariance), lower=1)[0].T


def _complex_features(kernel: Kernel, inputs: Floats, count: int) -> tuple[Floats, np.ndarray]:
    frequencies, weights = _quadrature(kernel.name, count // 2)
    variance, lengthscale = kernel.parameters
    angles = np.outer(inputs, frequencies / lengthscale)
    return angles, np.sqrt(variance * weights) * np.exp(1j * angles)


def _real(features: np.ndarray) -> Floats:
    return np.hstack([features.real, features.imag])


@cache
def _quadrature(family: str, count: int) -> tuple[Floats, Floats]:
    """Non-negative nodes and weights for the spectral density at unit lengthscale.

    The rule is Gauss-Hermite for the RBF kernel, and Gauss-Legendre on quantiles for Matérn.
    """
    from scipy import special  # slow to import, and only these features need it

    if family not in FOURIER_KERNELS:
        raise InputError(f"{family} has no Fourier features; use {', '.join(FOURIER_KERNELS)}")
    if family == "rbf":
        nodes, weights = special.roots_hermitenorm(count)
    else:
        quantiles, weights = special.roots_sh_legendre(count)
        nodes = special.stdtrit(_DEGREES_OF_FREEDOM[family], quantiles)
    folded = weights[count // 2 :] * 2 / weights.sum()
    folded[0] /= 1 + count % 2
    return nodes[count // 2 :], folded
