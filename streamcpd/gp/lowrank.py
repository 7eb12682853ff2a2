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
_FREEDOM = {"matern12": 1, "matern32": 3, "matern52": 5}
FOURIER_KERNELS = ("rbf", *_FREEDOM)


class FeatureGP:
    """The GP whose covariance at the readings is `features @ features.T`, plus noise."""

    def __init__(self, features: Floats, noise: float, values: ArrayLike) -> None:
        self.features, self.noise, self._values = features, noise, np.asarray(values, float)
        self._unmix = _whitener(features.T @ features + noise * np.eye(features.shape[1]))
        self._inverse = self._unmix @ self._unmix.T
        self._weights = self._inverse @ (features.T @ self._values)
        self._residuals = self._values - features @ self._weights

    def log_likelihood(self) -> float:
        count, rank = self.features.shape
        misfit = self._residuals @ self._residuals / self.noise + self._weights @ self._weights
        volume = (count - rank) * np.log(self.noise) - 2 * np.log(self._unmix.diagonal()).sum()
        return float(-(misfit + volume + count * np.log(2 * np.pi)) / 2)

    def _by_features(self) -> Floats:
        return np.outer(self._residuals, self._weights) / self.noise - self.features @ self._inverse

    def _by_log_noise(self) -> float:
        count, rank = self.features.shape
        free = count - rank + self.noise * self._inverse.trace()
        return float(self._residuals @ self._residuals / self.noise - free) / 2


class SparseGP(FeatureGP):
    """Titsias's variational approximation with `inducing` points."""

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
        """Titsias's lower bound on the log marginal likelihood."""
        return super().log_likelihood() - float(self._penalty)

    def gradient(self) -> Floats:
        """Of the bound: by the log parameters, the log noise, and the inducing points."""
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
        unseen = self.kernel(inputs).diagonal() - (features**2).sum(axis=1)
        unsure = self.noise * ((features @ self._unmix) ** 2).sum(axis=1)
        return features @ self._weights, unseen + unsure + self.noise


class FourierGP(FeatureGP):
    """Mutny and Krause's approximation, by `count` features of inputs of one dimension."""

    def __init__(
        self, kernel: Kernel, noise: float, inputs: Floats, values: ArrayLike, count: int
    ) -> None:
        self._angles, self._waves = _waves(kernel, inputs, count)
        super().__init__(_real(self._waves), noise, values)

    def gradient(self) -> Floats:
        """Of `log_likelihood`, by the logs of the variance, the lengthscale and the noise."""
        by_features = self._by_features()
        by_variance = np.vdot(by_features, self.features) / 2
        by_lengthscale = np.vdot(by_features, _real(-1j * self._angles * self._waves))
        return np.array([by_variance, by_lengthscale, self._by_log_noise()])


def inducing_features(kernel: Kernel, inputs: ArrayLike, inducing: ArrayLike) -> Floats:
    """Features whose products are the Nyström approximation of `kernel`."""
    return kernel(inputs, inducing) @ _inducing_whitener(kernel, inducing)


def fourier_features(kernel: Kernel, inputs: Floats, count: int) -> Floats:
    """A cosine and a sine for each of `count` / 2 nodes; mirrored nodes share their pair."""
    return _real(_waves(kernel, inputs, count)[1])


def _inducing_whitener(kernel: Kernel, inducing: ArrayLike) -> Floats:
    inner = kernel(inducing)
    return _whitener(inner + JITTER * np.eye(len(inner)))


def _whitener(covariance: Floats) -> Floats:
    """The upper triangle W with W @ W.T the inverse of `covariance`."""
    return dtrtri(np.linalg.cholesky(covariance), lower=1)[0].T


def _waves(kernel: Kernel, inputs: Floats, count: int) -> tuple[Floats, np.ndarray]:
    frequencies, weights = _quadrature(kernel.name, count // 2)
    variance, lengthscale = kernel.parameters
    angles = np.outer(inputs, frequencies / lengthscale)
    return angles, np.sqrt(variance * weights) * np.exp(1j * angles)


def _real(waves: np.ndarray) -> Floats:
    return np.hstack([waves.real, waves.imag])


@cache
def _quadrature(family: str, count: int) -> tuple[Floats, Floats]:
    """The frequencies from 0 up, at unit lengthscale, and their weights."""
    from scipy import special  # slow to import, and only these features need it

    if family not in FOURIER_KERNELS:
        raise InputError(f"{family} has no Fourier features; use {', '.join(FOURIER_KERNELS)}")
    if family == "rbf":
        nodes, weights = special.roots_hermitenorm(count)
    else:
        quantiles, weights = special.roots_sh_legendre(count)
        nodes = special.stdtrit(_FREEDOM[family], quantiles)
    folded = weights[count // 2 :] * 2 / weights.sum()
    folded[0] /= 1 + count % 2
    return nodes[count // 2 :], folded
