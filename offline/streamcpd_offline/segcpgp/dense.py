"""The likelihood for any kernel, from the whole covariance matrix."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

from streamcpd.arrays import Floats, Ints
from streamcpd.compiled import kernel as compiled
from streamcpd.gp import flat
from streamcpd.gp.kernels import Kernel, as_points
from streamcpd_offline.segcpgp.likelihood import Blended, Slopes, log_density
from streamcpd_offline.segcpgp.toeplitz import by_covariances, levinson

_ORIGIN = np.zeros((1, 1))


class _Pairs(NamedTuple):
    """The kernel is evaluated between `left` and `right`, and `codes` spreads that over K."""

    left: Floats
    right: Floats
    codes: Ints


class DenseLikelihood(Blended):
    """Cubic in the number of readings."""

    def __init__(self, kernel: Kernel, times: Floats, values: Floats) -> None:
        self.times, self._values = times, np.ascontiguousarray(values)
        self._code, self._stationary = kernel.code, kernel.stationary

    def blend(self, log_parameters: Floats, weights: Floats, noise: Floats) -> Slopes:
        parameters, (left, right, codes) = np.exp(log_parameters), self._pairs
        tables, root = self._factor(parameters, weights, noise)
        value = log_density(*whiten(root, self._values))
        solved = cho_solve((root, True), self._values, check_finite=False)
        precision = lapack.dpotri(root, lower=True, overwrite_c=True)[0].T
        by_tables, by_weights = _collect(tables, codes, weights, solved, precision)
        by_parameters = [
            flat.pull_back(self._code, own, left, right, by_table.reshape(len(left), -1))[0]
            for own, by_table in zip(parameters, by_tables, strict=True)
        ]
        by_noise = (solved**2 - precision.diagonal()) / 2
        return Slopes(value, np.array(by_parameters), by_weights, by_noise)

    def innovations(self, regime: Floats) -> tuple[Floats, Floats]:
        return whiten(self._root(regime), self._values)

    def draw(self, regime: Floats, shocks: Floats) -> Floats:
        return self._root(regime) @ shocks

    def _root(self, regime: Floats) -> Floats:
        parameters, weights = np.exp(regime), np.ones((1, len(self.times)))
        return self._factor(parameters[None, :-1], weights, parameters[-1] * weights[0])[1]

    def _factor(self, parameters: Floats, weights: Floats, noise: Floats) -> tuple[Floats, Floats]:
        left, right, codes = self._pairs
        tables = np.array([flat.matrix(self._code, own, left, right).ravel() for own in parameters])
        covariance = _spread(tables, codes, weights, noise).T
        return tables, cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)

    @cached_property
    def _pairs(self) -> _Pairs:
        count, points = len(self.times), as_points(self.times)
        if not self._stationary:
            return _Pairs(points, points, np.arange(count**2).reshape(count, count))
        grain = np.ptp(points) * 2.0**-46  # Lags that differ only by rounding count as one.
        lags, codes = np.unique(np.round(np.abs(points - points.T) / grain), return_inverse=True)
        return _Pairs(as_points(lags * grain), _ORIGIN, codes.reshape(count, count))


class EvenLikelihood(DenseLikelihood):
    """A stationary kernel at even times, for which the model without a change is quadratic."""

    def __init__(self, kernel: Kernel, times: Floats, values: Floats) -> None:
        super().__init__(kernel, times, values)
        self._lags = as_points(np.abs(times - times[0]))

    def single(self, regime: Floats) -> tuple[float, Floats]:
        parameters = np.exp(regime)
        errors, variances, solved, error_filter = self._solve(parameters)
        value = log_density(errors, variances)
        slopes = by_covariances(solved, error_filter, variances[-1]).reshape(-1, 1)
        by_kernel, _ = flat.pull_back(self._code, parameters[:-1], self._lags, _ORIGIN, slopes)
        return value, np.append(by_kernel, parameters[-1] * slopes[0])

    def innovations(self, regime: Floats) -> tuple[Floats, Floats]:
        return self._solve(np.exp(regime))[:2]

    def _solve(self, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        covariances = flat.matrix(self._code, parameters[:-1], self._lags, _ORIGIN).ravel()
        covariances[0] += parameters[-1]
        return levinson(covariances, self._values)

    @cached_property
    def _pairs(self) -> _Pairs:
        rows = np.arange(len(self.times))
        return _Pairs(self._lags, _ORIGIN, np.abs(rows - rows[:, None]))


def whiten(root: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The innovations and their variances, from the covariance's lower Cholesky factor."""
    shocks = solve_triangular(root, values, lower=True, check_finite=False)
    return shocks * root.diagonal(), root.diagonal() ** 2


@compiled
def _spread(tables: Floats, codes: Ints, weights: Floats, noise: Floats) -> Floats:
    """The upper triangle of the covariance."""
    covariance = np.zeros(codes.shape)
    for i in range(len(noise)):
        covariance[i, i] = noise[i]
        for side in range(len(weights)):
            weight = weights[side, i]
            if weight != 0:
                for j in range(i, len(noise)):
                    covariance[i, j] += weight * weights[side, j] * tables[side, codes[i, j]]
    return covariance


@compiled
def _collect(
    tables: Floats, codes: Ints, weights: Floats, solved: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """The derivatives by the tables and by the weights, wherever a weight is not 0."""
    by_tables, by_weights = np.zeros(tables.shape), np.zeros(weights.shape)
    for side in range(len(weights)):
        for i in range(len(solved)):
            weight = weights[side, i]
            if weight != 0:
                total = 0.0
                for j in range(i, len(solved)):
                    slope = (solved[i] * solved[j] - precision[i, j]) * (0.5 if i == j else 1.0)
                    by_tables[side, codes[i, j]] += slope * weight * weights[side, j]
                    slope *= tables[side, codes[i, j]]
                    by_weights[side, j] += slope * weight
                    total += slope * weights[side, j]
                by_weights[side, i] += total
    return by_tables, by_weights
