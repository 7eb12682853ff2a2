"""ADAGA's mathematics from scratch, with dense matrices, as the paper writes it."""

import numpy as np
from scipy.linalg import sqrtm


def nystrom(kernel, times, count=10):
    points = np.linspace(0, 1, count)
    cross = kernel(times, points)
    return cross @ np.linalg.solve(kernel(points) + 1e-8 * np.eye(count), cross.T)


def quadrature(kernel, times, count=30):
    nodes, weights = np.polynomial.hermite.hermgauss(count // 2)
    lags = (times[:, None] - times) * 2**0.5 / kernel.lengthscale
    return np.cos(lags[..., None] * nodes) @ weights / np.pi**0.5


def exact(kernel, times):
    return kernel(times)


def best_covariance(stationary_parts, trend, values, ratios, most_variance):
    """The covariance of `values` with the highest Titsias bound, by trying every candidate."""
    count, fits = len(values), []
    for part in stationary_parts:
        missed = max(count - part.trace(), 0) if part.any() else 0
        for ratio in ratios:
            shape = part + np.outer(trend, trend) + ratio * np.eye(count)
            misfit = values @ np.linalg.solve(shape, values)
            variance = max(min(misfit / count, most_variance), 1e-6 / ratio)
            cost = np.linalg.slogdet(variance * shape)[1] + misfit / variance + missed / ratio
            fits.append((cost, variance * shape))
    return min(fits, key=lambda fit: fit[0])[1]


def window_test(null, new, values, delta):
    """The statistic and both thresholds: Theorems 3.3 and 3.4, with Lemma 3.5."""
    precision = np.linalg.inv(new)
    alternative = np.linalg.inv(np.linalg.inv(null) + precision)

    def threshold(covariance, side):
        root = sqrtm(covariance).real
        eigenvalues = np.linalg.eigvalsh(root @ precision @ root)
        slack = 8 * np.log(1 / delta)
        reach = max(np.sqrt(slack * (eigenvalues**2).sum()), slack * eigenvalues.max())
        return -np.trace(covariance @ precision) + side * reach

    return -values @ precision @ values, threshold(null, 1), threshold(alternative, -1)


def rejects(null, new, values, delta):
    statistic, first, second = window_test(null, new, values, delta)
    return first <= second and statistic >= first


def covariance(prior):
    return prior.features @ prior.features.T + prior.noise * np.eye(len(prior.features))
