import json
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamcpd.errors import InputError, StreamcpdError
from streamcpd.gp import flat
from streamcpd.gp.from_gpflow import import_gpflow
from streamcpd.gp.kernels import RBF, Constant, Linear, Periodic
from streamcpd.gp.parsing import KERNELS, as_kernel

LEFT, RIGHT = np.array([-1.3, 0.0, 0.4, 2.9]), np.array([0.4, 1.1, -2.0])
R = np.abs(LEFT[:, None] - RIGHT)
FORMULAS = {
    "rbf(lengthscale=2)": np.exp(-(R**2) / 8),
    "matern12(variance=3,lengthscale=2)": 3 * np.exp(-R / 2),
    "matern32": (1 + 3**0.5 * R) * np.exp(-(3**0.5) * R),
    "matern52": (1 + 5**0.5 * R + 5 * R**2 / 3) * np.exp(-(5**0.5) * R),
    "rq(lengthscale=2,alpha=3)": (1 + R**2 / 24) ** -3,
    "periodic(lengthscale=2,period=3)": np.exp(-(np.sin(np.pi * R / 3) ** 2) / 8),
    "cosine(period=3)": np.cos(2 * np.pi * R / 3),
    "spectral(lengthscale=2,period=3)": np.exp(-(R**2) / 8) * np.cos(2 * np.pi * R / 3),
    "linear(variance=2)": 2 * np.outer(LEFT, RIGHT),
    "constant(variance=2)": np.full(R.shape, 2.0),
    "sm(components=2)": sum(
        np.exp(-((R / size) ** 2) / 2) * np.cos(2 * np.pi * R / size) / 2 for size in (1, 2)
    ),
}
TEXTS = [*KERNELS, "rq+constant", "(rbf+linear)*periodic+matern12", "(rq+linear)*(linear+cosine)"]


def scrambled(text):
    kernel = as_kernel(text)
    return kernel.with_log_parameters(np.random.default_rng(0).normal(size=len(kernel.parameters)))


@pytest.mark.parametrize("text", FORMULAS)
def test_a_kernel_follows_its_formula(text):
    assert_allclose(as_kernel(text)(LEFT, RIGHT), FORMULAS[text], atol=1e-14)


def test_every_kernel_has_a_formula():
    assert {text.partition("(")[0] for text in FORMULAS} == set(KERNELS)


def test_sums_and_products_combine_the_matrices():
    a, b, c, d = RBF(2, 3), Linear(0.5), Periodic(1.5, 1, 2), Constant(4)
    assert_allclose(((a + b) * (c + d) + a)(LEFT), (a(LEFT) + b(LEFT)) * (c(LEFT) + 4) + a(LEFT))


def test_vector_inputs_go_by_distance_and_dot_product():
    points = np.array([[1.0, 2.0], [4.0, 6.0]])
    assert (RBF(lengthscale=5) + Linear())(points)[0, 1] == pytest.approx(np.exp(-0.5) + 16)
    with pytest.raises(InputError, match="one dimension"):
        Periodic()(points)


@pytest.mark.parametrize("text", TEXTS)
def test_gradients_equal_finite_differences(text):
    kernel = scrambled(text)
    at, step = kernel.log_parameters, 1e-6
    for gradient, nudge in zip(kernel.gradients(LEFT, RIGHT), step * np.eye(len(at)), strict=True):
        above, below = (kernel.with_log_parameters(at + s * nudge)(LEFT, RIGHT) for s in (1, -1))
        assert_allclose(gradient, (above - below) / (2 * step), atol=1e-6)


@pytest.mark.parametrize("text", TEXTS)
def test_pulling_back_gives_the_gradients_of_a_weighted_sum(text):
    kernel, weights = scrambled(text), np.random.default_rng(1).normal(size=R.shape)
    by_parameters, by_left = flat.pull_back(
        kernel.code, kernel.parameters, LEFT[:, None], RIGHT[:, None], weights
    )
    assert_allclose(by_parameters, (kernel.gradients(LEFT, RIGHT) * weights).sum(axis=(1, 2)))
    slopes = (kernel(LEFT + 1e-6, RIGHT) - kernel(LEFT - 1e-6, RIGHT)) / 2e-6
    assert_allclose(by_left[:, 0], (slopes * weights).sum(axis=1), atol=1e-6)


@pytest.mark.parametrize("text", TEXTS)
def test_text_and_json_give_the_kernel_back(text):
    kernel = scrambled(text)
    assert as_kernel(str(kernel)) == kernel
    assert as_kernel(json.loads(json.dumps(kernel.to_data()))) == kernel


@pytest.mark.parametrize("text", ["rbf", "matern32", "matern52", "rq"])
def test_a_huge_distance_gives_no_covariance(text):
    assert as_kernel(text)([0.0], [1e300]) == pytest.approx(0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("matern25", "did you mean 'matern"),
        ("rbf+", "cannot read the kernel"),
        ("rbf-linear", "cannot read the kernel"),
        ("rbf(2)", "cannot read the kernel"),
        ("rbf(lengthscale=long)", "cannot read the kernel"),
        ("rbf(length=2)", "did you mean 'lengthscale'"),
        ("rbf(lengthscale=-1)", "lengthscale of rbf is -1; give a positive number"),
        ("sm(components=0)", "from 1 to 32"),
        ({"variance": 2}, "cannot read the kernel"),
        (3, "kernel is 3"),
    ],
)
def test_a_bad_kernel_is_explained(given, message):
    with pytest.raises(InputError, match=message):
        as_kernel(given)


def test_without_gpflow_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpflow", None)
    with pytest.raises(StreamcpdError, match=r'pip install ".\[gpflow\]"'):
        import_gpflow()
