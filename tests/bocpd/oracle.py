"""BOCPD the slow, obvious way: a dense Gaussian process solved afresh for every run."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import norm, t


class Belief(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    log_density: np.ndarray
    posterior: np.ndarray  # [reading, run length - 1]


def predict_run(covariance, values, strength, floor, window):
    """For one run: the mean, variance and log density of each reading, given those before."""
    means, variances = np.zeros(len(values)), np.zeros(len(values))
    for i in range(len(values)):
        past = slice(max(i - window, 0), i)
        weights = np.linalg.solve(covariance[past, past], covariance[past, i])
        means[i] = weights @ values[past]
        variances[i] = covariance[i, i] - weights @ covariance[past, i]
    if strength is None:
        return means, variances + floor, norm.logpdf(values, means, np.sqrt(variances + floor))
    freedom = 2 * strength + np.arange(len(values))
    squares = np.r_[0, np.cumsum((values - means) ** 2 / variances)[:-1]]
    scales = variances * (2 * strength + squares) / freedom + floor
    density = t.logpdf(values, freedom, means, np.sqrt(scales))
    return means, scales * freedom / (freedom - 2), density


def mix_run(covariances, values, strength, floor, window):
    """Sum over hyperparameters, each weighted by its likelihood so far."""
    parts = [predict_run(each, values, strength, floor, window) for each in covariances]
    means, variances, densities = np.array(parts).swapaxes(0, 1)
    weights = softmax(densities.cumsum(axis=1) - densities, axis=0)
    moments = (weights * means).sum(axis=0), (weights * (variances + means**2)).sum(axis=0)
    return *moments, logsumexp(densities, b=weights, axis=0)


def dense_bocpd(values, covariances_from, hazard, strength, floor=0.0, window=10**9):
    """`covariances_from(start)` lists the covariance matrices of values[start:]."""
    count = len(values)
    tables = np.zeros((3, count, count))  # [first moment, second, log density], reading, start
    for start in range(count):
        run = mix_run(covariances_from(start), values[start:], strength, floor, window)
        tables[:, start:, start] = run
    result = Belief(*np.zeros((3, count)), np.zeros((count, count)))
    mass = np.ones(1)  # by start
    for i in range(count):
        first, second, density = tables[:, i, : i + 1]
        result.mean[i] = mass @ first
        result.variance[i] = mass @ second - result.mean[i] ** 2
        result.log_density[i] = logsumexp(density, b=mass)
        mass = mass * np.exp(density - result.log_density[i])
        result.posterior[i, : i + 1] = mass[::-1]
        ending = np.array([hazard(i + 1 - start) for start in range(i + 1)])
        mass = np.r_[mass * (1 - ending), mass @ ending]
    return result


def grid_covariances(grid, times, start, noise, level):
    """Written out from docs/gp-bocpd.md."""
    elapsed = times[start:] - times[max(start - 1, 0)]
    distances = np.abs(elapsed[:, None] - elapsed)
    shapes = {
        "matern12": lambda r: np.exp(-r),
        "matern32": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
    }
    for family, lengthscale, share in grid:
        if family == "linear":
            signal = 2 * np.outer(elapsed, elapsed)
        else:
            signal = shapes[family](distances / lengthscale) / (1 - shapes[family](1 / lengthscale))
        yield level + noise * (share * signal + (1 - share) * np.eye(len(elapsed)))


def by_length(trace):
    """A trace's posterior in the oracle's layout."""
    dense = np.zeros((len(trace.values), len(trace.values) + 1))
    np.put_along_axis(dense, trace.run_lengths, trace.probabilities, axis=1)
    return dense[:, 1:]
