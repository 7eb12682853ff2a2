import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from streamcpd.errors import InputError
from streamcpd.gp.dense import DenseGP
from streamcpd.gp.lowrank import FourierGP, SparseGP, fourier_features
from streamcpd.gp.parsing import as_kernel

RANDOM = np.random.default_rng(0)
TIMES = np.sort(RANDOM.uniform(-2, 2, 25))
VALUES = np.sin(2 * TIMES) + RANDOM.normal(0, 0.2, 25)
POINTS = np.linspace(-1.9, 1.7, 6)


def check_gradient(model, at):
    expected = approx_fprime(at, lambda vector: model(vector).log_likelihood(), 1e-6)
    assert_allclose(model(at).gradient(), expected, rtol=1e-3, atol=1e-3)


def test_the_dense_likelihood_is_a_normal_density_for_each_channel():
    kernel, channels = as_kernel("rq+linear"), np.c_[VALUES, VALUES**2]
    expected = multivariate_normal(cov=kernel(TIMES) + 0.1 * np.eye(25)).logpdf(channels.T)
    assert_allclose(DenseGP(kernel, 0.1, TIMES, VALUES).log_likelihood(), expected[0])
    assert_allclose(DenseGP(kernel, 0.1, TIMES, channels).log_likelihood(), expected.sum())


def test_the_dense_prediction_is_the_ratio_of_two_likelihoods():
    kernel = as_kernel("matern52")
    past = DenseGP(kernel, 0.1, TIMES[:-1], VALUES[:-1])
    surprise = DenseGP(kernel, 0.1, TIMES, VALUES).log_likelihood() - past.log_likelihood()
    assert_allclose(multivariate_normal(*past.predict(TIMES[-1:])).logpdf(VALUES[-1]), surprise)


def test_the_bound_is_below_the_likelihood_and_tight_with_every_input_inducing():
    kernel = as_kernel("matern32")
    dense, tight = DenseGP(kernel, 0.1, TIMES, VALUES), SparseGP(kernel, 0.1, TIMES, VALUES, TIMES)
    assert SparseGP(kernel, 0.1, TIMES, VALUES, POINTS).log_likelihood() < dense.log_likelihood()
    assert_allclose(tight.log_likelihood(), dense.log_likelihood(), atol=1e-4)
    assert_allclose(tight.predict(POINTS), dense.predict(POINTS), atol=1e-5)


@pytest.mark.parametrize("text", ["matern52", "rq*linear+periodic(period=5)"])
def test_dense_and_sparse_gradients_equal_finite_differences(text):
    kernel = as_kernel(text)
    size, at = len(kernel.parameters), np.r_[kernel.log_parameters, -1.0]

    def given(vector):
        return kernel.with_log_parameters(vector[:size]), np.exp(vector[size]), TIMES, VALUES

    check_gradient(lambda vector: DenseGP(*given(vector)), at)
    check_gradient(lambda vector: SparseGP(*given(vector), vector[size + 1 :]), np.r_[at, POINTS])


@pytest.mark.parametrize("text", ["rbf", "matern52"])
def test_fourier_gradients_equal_finite_differences(text):
    def model(vector):
        kernel = as_kernel(text).with_log_parameters(vector[:2])
        return FourierGP(kernel, np.exp(vector[2]), TIMES, VALUES, 30)

    check_gradient(model, np.array([0.3, -0.2, -1.0]))


@pytest.mark.parametrize(
    ("family", "count", "error"),
    [("rbf", 30, 1e-9), ("rbf", 32, 1e-9), ("matern52", 200, 0.01), ("matern12", 200, 0.15)],
)
def test_fourier_features_approach_the_kernel(family, count, error):
    kernel = as_kernel(f"{family}(variance=2,lengthscale=2)")
    features = fourier_features(kernel, TIMES, count)
    assert_allclose(features @ features.T, kernel(TIMES), atol=error)


def test_a_kernel_without_fourier_features_is_refused():
    with pytest.raises(InputError, match="rq has no Fourier features"):
        fourier_features(as_kernel("rq"), TIMES, 30)
