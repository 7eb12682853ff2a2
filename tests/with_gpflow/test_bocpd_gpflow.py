"""With no hazard, GP-BOCPD is one Gaussian process, and must predict as GPflow does."""

import gpflow
import numpy as np
import pytest

from streamcpd import GPBocpd
from streamcpd.errors import InputError

RNG = np.random.default_rng(0)
TIMES = np.r_[0, RNG.exponential(2, 29).cumsum()]
VALUES = 500 + 40 * np.sin(TIMES / 5) + RNG.normal(0, 4, 30)
ONE_RUN = {"hazard": [0.0], "predictive": "gaussian"}


def regression(kernel, inputs=TIMES, noise=16.0, mean=500.0):
    data = inputs[:, None], VALUES[: len(inputs), None]
    return gpflow.models.GPR(data, kernel, gpflow.functions.Constant(mean), noise_variance=noise)


def assert_same(trace, kernel, inputs=TIMES, **options):
    evidence = regression(kernel, inputs, **options).log_marginal_likelihood()
    mean, variance = regression(kernel, inputs[:-1], **options).predict_y(inputs[-1:, None])
    assert trace.log_density.sum() == pytest.approx(float(evidence), abs=1e-6)
    assert trace.mean[-1, 0] == pytest.approx(float(mean[0, 0]), abs=1e-6)
    assert trace.variance[-1, 0] == pytest.approx(float(variance[0, 0]), rel=1e-6)


@pytest.mark.parametrize(
    "kernel",
    [
        gpflow.kernels.RationalQuadratic(900, 6, 2) + gpflow.kernels.Linear(0.5),
        gpflow.kernels.Periodic(gpflow.kernels.RBF(900), 31) * gpflow.kernels.Matern52(1, 50),
    ],
)
def test_gpts_predicts_as_the_model_it_was_given(kernel):
    detector = GPBocpd("gpts", kernel=regression(kernel), **ONE_RUN)
    assert_same(GPBocpd.from_bytes(detector.to_bytes()).trace(VALUES, TIMES), kernel)


def test_argp_predicts_as_the_model_it_was_given():
    kernel, lags = gpflow.kernels.RBF(900, 30), np.r_[500, VALUES[:-1]]
    detector = GPBocpd("argp", kernel=regression(kernel, lags), **ONE_RUN)
    assert_same(detector.trace(VALUES), kernel, lags)


def test_a_bare_kernel_is_converted():
    kernel = gpflow.kernels.Matern52(lengthscales=8) + gpflow.kernels.White(0.5)
    settings = GPBocpd(kernel=kernel).settings()
    assert settings["kernel"].startswith("matern52(")
    assert (settings["noise"], settings["scale"]) == (pytest.approx(0.5), None)


def test_a_kernel_that_cannot_be_converted_is_named():
    with pytest.raises(InputError, match="ArcCosine"):
        GPBocpd("gpts", kernel=gpflow.kernels.ArcCosine())
