"""The four synthetic kinds of the SegCPGP paper's Appendix D, and series without a change."""

import numpy as np
from scipy.special import expit

ROWS = 400
CHANGES = [100, 200, 300]
_TIMES = np.arange(ROWS)
_REGIMES = _TIMES // 100


def _weights():
    """Each regime's share under the changepoint kernel, at steepness 1."""
    passed = expit(_TIMES - np.array([-np.inf, *CHANGES, np.inf])[:, None])
    return passed[:-1] * (1 - passed[1:])


def mean(rng):
    return rng.normal(size=4) @ _weights() + rng.normal(0, 0.1, ROWS)


def periodicity(rng):
    return np.sin(rng.uniform(1, 100, 4)[_REGIMES] * _TIMES) + rng.normal(0, 0.1**0.5, ROWS)


def trend(rng):
    slopes = rng.uniform(0, 2, 4) * [-1, 1, -1, 1]
    return np.cumsum(slopes[_REGIMES]) + rng.normal(size=ROWS)


def variance(rng):
    variances = np.where([0, 1, 0, 1], rng.uniform(3, 20, 4), 1.0)
    return rng.normal(0, np.sqrt(variances @ _weights() ** 2))


KINDS = {kind.__name__: kind for kind in (mean, periodicity, trend, variance)}


def steady(rng, rows):
    """With equal odds: white noise, or noise over a smooth process of either of two lengths."""
    length, lags = rng.choice([0.01, 3, 10]), np.arange(rows) - np.arange(rows)[:, None]
    covariance = np.exp(-0.5 * (lags / length) ** 2) + 0.1 * np.eye(rows)
    return np.linalg.cholesky(covariance) @ rng.standard_normal(rows)
