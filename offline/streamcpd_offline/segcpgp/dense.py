"""The likelihood for any kernel, from the whole covariance matrix."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from streamcpd.arrays import Floats, Ints
from streamcpd.gp import flat
from streamcpd.gp.kernels import Kernel, as_points
from streamcpd_offline.segcpgp.covariance import (
    covariance_gradients,
    pivoted_cholesky,
    upper_triangle,
)
from streamcpd_offline.segcpgp.likelihood import Blended, Gradients, log_density
from streamcpd_offline.segcpgp.toeplitz import by_covariances, levinson

_ORIGIN = np.zeros((1, 1))
# The low-rank solver is the faster while the rank is below this share of the readings.
_MAX_RANK_SHARE = 1 / 3


class _Pairs(NamedTuple):
    """The kernel is evaluated between `left` and `right`, and `codes` maps that to K."""

    left: Floats
    right: Floats
    codes: Ints | None


class _Solution(NamedTuple):
    value: float
    solved: Floats
    """K⁻¹ times the readings."""
    precision: Floats
    """The upper triangle of K⁻¹."""


class DenseLikelihood(Blended):
    """Cubic in the number of readings, or quadratic where the signal is smooth."""

    def __init__(self, kernel: Kernel, times: Floats, values: Floats) -> None:
        self.times, self._values = times, np.ascontiguousarray(values)
        self._code, self._stationary = kernel.code, kernel.stationary

    def blend(self, log_parameters: Floats, weights: Floats, noise: Floats) -> Gradients:
        parameters, (left, right, codes) = np.exp(log_parameters), self._pairs
        tables = self._tables(parameters)
        value, solved, precision = self._solve_low_rank(
            tables, weights, noise
        ) or self._solve_full_rank(tables, weights, noise)
        by_tables, by_weights = covariance_gradients(tables, codes, weights, solved, precision)
        by_parameters = [
            flat.pull_back(self._code, own, left, right, by_table.reshape(len(left), -1))[0]
            for own, by_table in zip(parameters, by_tables, strict=True)
        ]
        by_noise = (solved**2 - precision.diagonal()) / 2
        return Gradients(value, np.array(by_parameters), by_weights, by_noise)

    def innovations(self, regime: Floats) -> tuple[Floats, Floats]:
        return whiten(self._root(regime), self._values)

    def sample(self, regime: Floats, shocks: Floats) -> Floats:
        return self._root(regime) @ shocks

    def _root(self, regime: Floats) -> Floats:
        parameters, weights = np.exp(regime), np.ones((1, len(self.times)))
        tables, noise = self._tables(parameters[None, :-1]), parameters[-1] * weights[0]
        return _cholesky(upper_triangle(tables, self._pairs.codes, weights, noise).T)

    def _tables(self, parameters: Floats) -> Floats:
        left, right, _ = self._pairs
        return np.array([flat.matrix(self._code, own, left, right).ravel() for own in parameters])

    def _solve_full_rank(self, tables: Floats, weights: Floats, noise: Floats) -> _Solution:
        root = _cholesky(upper_triangle(tables, self._pairs.codes, weights, noise).T)
        shocks = blas.dtrsv(root, self._values, lower=True)
        value = log_density(shocks * root.diagonal(), root.diagonal() ** 2)
        solved = blas.dtrsv(root, shocks, lower=True, trans=True)
        return _Solution(value, solved, lapack.dpotri(root, lower=True, overwrite_c=True)[0].T)

    def _solve_low_rank(self, tables: Floats, weights: Floats, noise: Floats) -> _Solution | None:
        """By Woodbury's identity, if the signal has a low rank to within rounding."""
        count, scales = len(noise), 1 / np.sqrt(noise)
        factor = pivoted_cholesky(
            tables, self._pairs.codes, weights * scales, int(_MAX_RANK_SHARE * count)
        )
        if not 0 < len(factor) < int(_MAX_RANK_SHARE * count):
            return None
        root = _cholesky(np.eye(len(factor)) + factor @ factor.T)
        values = self._values * scales
        coefficients = lapack.dpotrs(root, factor @ values, lower=True)[0]
        residuals = values - coefficients @ factor
        log_determinant = 2 * np.log(root.diagonal()).sum() + np.log(2 * np.pi * noise).sum()
        value = -float(log_determinant + residuals @ residuals + coefficients @ coefficients) / 2
        explained = blas.dtrsm(1.0, root, (factor * scales).T, side=1, lower=True, trans_a=True)
        precision = blas.dsyrk(-1.0, explained, lower=True).T
        precision.flat[:: count + 1] += 1 / noise
        return _Solution(value, residuals * scales, precision)

    @cached_property
    def _pairs(self) -> _Pairs:
        count, points = len(self.times), as_points(self.times)
        if not self._stationary:
            return _Pairs(points, points, np.arange(count**2).reshape(count, count))
        tolerance = np.ptp(points) * 2.0**-46  # Lags that differ only by rounding count as one.
        distances = np.abs(points - points.T).ravel()
        lags, codes = np.unique(np.round(distances / tolerance), return_inverse=True)
        lags[codes] = distances  # Rounded lags would raise the numerical rank.
        return _Pairs(as_points(lags), _ORIGIN, codes.reshape(count, count))


class EvenLikelihood(DenseLikelihood):
    """A stationary kernel at even times, for which the model without a change is quadratic."""

    def __init__(self, kernel: Kernel, times: Floats, values: Floats) -> None:
        super().__init__(kernel, times, values)
        self._lags = as_points(np.abs(times - times[0]))

    def without_change(self, regime: Floats) -> tuple[float, Floats]:
        parameters = np.exp(regime)
        errors, variances, solved, error_filter = self._solve(parameters)
        value = log_density(errors, variances)
        by_lag = by_covariances(solved, error_filter, variances[-1]).reshape(-1, 1)
        by_kernel, _ = flat.pull_back(self._code, parameters[:-1], self._lags, _ORIGIN, by_lag)
        return value, np.append(by_kernel, parameters[-1] * by_lag[0])

    def innovations(self, regime: Floats) -> tuple[Floats, Floats]:
        return self._solve(np.exp(regime))[:2]

    def _solve(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        covariances = flat.matrix(self._code, parameters[:-1], self._lags, _ORIGIN).ravel()
        covariances[0] += parameters[-1]
        return levinson(covariances, self._values)

    @cached_property
    def _pairs(self) -> _Pairs:
        return _Pairs(self._lags, _ORIGIN, None)


def whiten(root: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The innovations and their variances, from the covariance's lower Cholesky factor."""
    shocks = solve_triangular(root, values, lower=True, check_finite=False)
    return shocks * root.diagonal(), root.diagonal() ** 2


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor, in place. scipy's wrapper costs more than a small matrix does."""
    root, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return root
