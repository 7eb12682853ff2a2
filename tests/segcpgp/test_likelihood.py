"""Every solver against the definition of the model, written out the slow way."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit
from scipy.stats import multivariate_normal

from streamcpd.gp.parsing import as_kernel
from streamcpd_offline.segcpgp.dense import DenseLikelihood
from streamcpd_offline.segcpgp.engine import NativeEngine

ROWS = 40
KERNELS = [
    *("matern12", "matern32", "matern52", "constant", "linear", "matern32+linear+constant"),
    *("rbf", "sm", "rq+periodic", "rbf*linear"),
]


@pytest.fixture(params=[(name, even) for name in KERNELS for even in (True, False)], ids=str)
def case(request):
    name, even = request.param
    rng, kernel = np.random.default_rng(1), as_kernel(name)
    times = np.cumsum(np.full(ROWS, 0.25) if even else rng.uniform(0.01, 0.5, ROWS)) - 5
    regimes = rng.normal(0, 0.5, (2, len(kernel.parameters) + 1))
    return kernel, times, rng.normal(size=ROWS), regimes


def covariance(kernel, times, regime, weights):
    signal = kernel.with_log_parameters(regime[:-1])(times)
    return np.outer(weights, weights) * signal + np.diag(weights * np.exp(regime[-1]))


def test_one_regime_matches_the_definition(case):
    kernel, times, values, (regime, _) = case

    def definition(point):
        return multivariate_normal.logpdf(
            values, cov=covariance(kernel, times, point, np.ones(ROWS))
        )

    value, gradient = NativeEngine(kernel).likelihood(times, values).without_change(regime)
    assert value == pytest.approx(definition(regime), abs=1e-8)
    assert gradient == pytest.approx(approx_fprime(regime, definition, 1e-7), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("steepness", [0.7, 12.0])
def test_a_change_matches_the_definition(case, steepness):
    kernel, times, values, regimes = case

    def definition(point):
        after = expit(np.exp(point[-1]) * (times - point[-2]))
        first, second = point[:-2].reshape(2, -1)
        both = covariance(kernel, times, first, 1 - after) + covariance(
            kernel, times, second, after
        )
        return multivariate_normal.logpdf(values, cov=both)

    point = np.append(regimes, [0.3, np.log(steepness)])
    likelihood = NativeEngine(kernel).likelihood(times, values)
    value, gradient = likelihood.with_change(regimes, 0.3, steepness)
    assert value == pytest.approx(definition(point), abs=1e-8)
    assert gradient == pytest.approx(approx_fprime(point, definition, 1e-7), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
def test_innovations_and_draws_follow_the_cholesky_factor(case, direction):
    kernel, times, shocks, (regime, _) = case
    times = times[::direction]
    root = np.linalg.cholesky(covariance(kernel, times, regime, np.ones(ROWS)))
    likelihood = NativeEngine(kernel).likelihood(times, root @ shocks)
    errors, variances = likelihood.innovations(regime)
    assert variances == pytest.approx(root.diagonal() ** 2)
    assert errors / np.sqrt(variances) == pytest.approx(shocks)
    assert likelihood.sample(regime, shocks) == pytest.approx(root @ shocks)


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("noise", [1.0, 1e-3, 1e-6])
@pytest.mark.parametrize("name", ["rbf", "rbf*linear"])
def test_a_smooth_signal_needs_no_whole_factor(monkeypatch, name, noise, even):
    rng, kernel = np.random.default_rng(2), as_kernel(name)
    times = np.linspace(-1, 1, 300) if even else np.sort(rng.uniform(-1, 1, 300))
    values = np.sin(3 * times) * times + rng.normal(0, noise**0.5, len(times))
    regimes = np.zeros((2, len(kernel.parameters) + 1))
    regimes[:, 1], regimes[:, -1] = np.log([0.2, 3.0]), np.log([noise, 2 * noise])
    likelihood = NativeEngine(kernel).likelihood(times, values)
    with monkeypatch.context() as patched:
        patched.setattr(DenseLikelihood, "_solve_low_rank", lambda *_: None)
        value, gradient = likelihood.with_change(regimes, 0.1, 40.0)
    monkeypatch.delattr(DenseLikelihood, "_solve_full_rank")
    thin_value, thin_gradient = likelihood.with_change(regimes, 0.1, 40.0)
    assert thin_value == pytest.approx(value, rel=1e-8, abs=1e-6)
    assert thin_gradient == pytest.approx(gradient, rel=1e-5, abs=1e-5)
