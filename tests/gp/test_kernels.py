"""What holds for every registered kernel, and for sums and products."""

import copy
import doctest
import json
import pickle
import subprocess
import sys
from pkgutil import resolve_name

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamcpd import Adaga, GPBocpd
from streamcpd.errors import InputError, StreamcpdError
from streamcpd.gp import flat
from streamcpd.gp.from_gpflow import import_gpflow
from streamcpd.gp.kernels import RBF, Constant, Decaying, Linear, Periodic
from streamcpd.gp.parsing import as_kernel
from streamcpd.gp.registry import KERNELS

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


@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_has_a_formula_above_or_a_true_example_in_its_docstring(name):
    make = resolve_name(KERNELS[name])
    examples = doctest.DocTestFinder().find(make)
    results = [doctest.DocTestRunner().run(example) for example in examples]
    assert not any(result.failed for result in results)
    listed = name in {text.partition("(")[0] for text in FORMULAS}
    assert listed or any(result.attempted for result in results)


@pytest.mark.parametrize("text", TEXTS)
def test_a_kernel_is_a_covariance(text):
    kernel = scrambled(text)
    points = np.random.default_rng(2).normal(0, 2, (40, 1 if kernel.scalar_only else 3))
    assert np.linalg.eigvalsh(kernel(points)).min() > -1e-9


@pytest.mark.parametrize("name", [name for name in KERNELS if as_kernel(name).stationary])
def test_the_variance_of_a_stationary_kernel_is_what_it_says(name):
    assert as_kernel(name)([7.0]) == pytest.approx(1)


@pytest.mark.parametrize("name", KERNELS)
def test_both_detectors_find_a_fall_in_noise_with_it(name):
    values = np.random.default_rng(0).normal(0, [1.0] * 45 + [0.01] * 25)
    mode = "incremental" if as_kernel(name).stationary else "full"
    for detector in Adaga(name, mode=mode), GPBocpd("gpts", kernel=name):
        assert any(change.detected_index >= 45 for change in detector.update_many(values))


def test_a_pickled_detector_finds_its_formulas_in_another_process():
    values = np.random.default_rng(0).normal(size=30)
    detector = GPBocpd("gpts", kernel="rq+cosine(period=9)")
    detector.update_many(values)
    script = (
        "import pickle, sys; detector = pickle.load(sys.stdin.buffer);"
        "print(detector.trace([1.0]).log_density[0])"
    )
    pickled = pickle.dumps(copy.deepcopy(detector))
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickled)
    assert float(printed) == pytest.approx(detector.trace([1.0]).log_density[0])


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


@pytest.mark.parametrize("name", [n for n in KERNELS if isinstance(as_kernel(n), Decaying)])
def test_a_huge_distance_gives_no_covariance(name):
    assert as_kernel(name)([0.0], [1e300]) == pytest.approx(0)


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
    with pytest.raises(StreamcpdError, match=r"pip install '.\[gpflow\]'"):
        import_gpflow()
