import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamcpd import Adaga
from streamcpd.errors import InputError, StreamcpdError
from streamcpd.gp.dense import DenseGP
from streamcpd.gp.from_gpflow import convert, import_gpflow
from streamcpd.gp.kernels import Spectral
from streamcpd.gp.lowrank import JITTER, SparseGP
from streamcpd.gp.parsing import as_kernel
from tests.support import lacking

RANDOM = np.random.default_rng(0)
TIMES = np.sort(RANDOM.uniform(-2, 2, (25, 1)), axis=0)
VALUES = np.sin(2 * TIMES) + RANDOM.normal(0, 0.2, (25, 1))
POINTS = np.linspace(-1.9, 1.7, 6)[:, None]

KERNELS = {
    "rbf": lambda k: k.SquaredExponential(1.3, 0.7),
    "matern12": lambda k: k.Matern12(1.3, 0.7),
    "exponential": lambda k: k.Exponential(1.3, 0.7),
    "matern32": lambda k: k.Matern32(1.3, 0.7),
    "matern52": lambda k: k.Matern52(1.3, [0.7], active_dims=[0]),
    "rq": lambda k: k.RationalQuadratic(1.3, 0.7, 2.5),
    "periodic": lambda k: k.Periodic(k.SquaredExponential(1.3, 0.7), 4.1),
    "cosine": lambda k: k.Cosine(1.3, 2.7),
    "linear": lambda k: k.Linear(1.3),
    "constant": lambda k: k.Constant(1.3),
    "nested": lambda k: (k.Matern32(1.3, 0.7) + k.Linear(0.2)) * k.Cosine(2, 9) + k.Constant(3),
}


@pytest.fixture(scope="module")
def gpflow():
    try:
        gpflow = import_gpflow()
    except StreamcpdError as error:
        lacking(str(error))
    with gpflow.config.as_context(gpflow.config.Config(jitter=JITTER)):
        yield gpflow


@pytest.mark.parametrize("name", KERNELS)
def test_kernels_likelihoods_bounds_and_predictions_agree(gpflow, name):
    theirs = KERNELS[name](gpflow.kernels)
    ours = as_kernel(theirs)
    # GPflow's distances lose half their digits near 0.
    assert_allclose(ours(TIMES, POINTS), theirs(TIMES, POINTS), atol=1e-7)

    exact = gpflow.models.GPR((TIMES, VALUES), theirs, noise_variance=0.1)
    dense = DenseGP(ours, 0.1, TIMES, VALUES[:, 0])
    assert_allclose(dense.log_likelihood(), exact.log_marginal_likelihood(), 1e-6)
    assert_allclose(dense.predict(POINTS), np.squeeze(exact.predict_y(POINTS)), atol=1e-6)

    titsias = gpflow.models.SGPR((TIMES, VALUES), theirs, POINTS, noise_variance=0.1)
    sparse = SparseGP(ours, 0.1, TIMES, VALUES[:, 0], POINTS)
    assert_allclose(sparse.log_likelihood(), titsias.elbo(), 1e-6)
    assert_allclose(
        sparse.predict(TIMES + 0.1), np.squeeze(titsias.predict_y(TIMES + 0.1)), atol=1e-6
    )


def test_a_spectral_component_is_a_product_in_gpflow(gpflow):
    theirs = gpflow.kernels.SquaredExponential(1.3, 0.7) * gpflow.kernels.Cosine(1.0, 2.7)
    assert_allclose(Spectral(1.3, 0.7, 2.7)(TIMES), theirs(TIMES), atol=1e-10)


def test_the_bounds_gradient_equals_tensorflows(gpflow):
    import tensorflow as tf

    kernel = KERNELS["rq"](gpflow.kernels)
    model = gpflow.models.SGPR((TIMES, VALUES), kernel, POINTS, noise_variance=0.1)
    positive = [kernel.variance, kernel.lengthscales, kernel.alpha, model.likelihood.variance]
    with tf.GradientTape(persistent=True) as tape:
        bound, logarithms = model.elbo(), [tf.math.log(each) for each in positive]
    expected = [
        tape.gradient(bound, each.unconstrained_variable)
        / tape.gradient(logarithm, each.unconstrained_variable)
        for each, logarithm in zip(positive, logarithms, strict=True)
    ]
    by_points = tape.gradient(bound, model.inducing_variable.Z.unconstrained_variable)
    found = SparseGP(as_kernel(kernel), 0.1, TIMES, VALUES[:, 0], POINTS).gradient()
    assert_allclose(found, np.append(expected, by_points), 1e-6)


def test_a_fitted_model_predicts_the_same_once_converted(gpflow):
    kernel = gpflow.kernels.Matern52() + gpflow.kernels.White(0.01)
    model = gpflow.models.GPR((TIMES, VALUES + 5), kernel, gpflow.functions.Constant(4.0))
    options = {"maxiter": 10}
    gpflow.optimizers.Scipy().minimize(
        model.training_loss, model.trainable_variables, compile=False, options=options
    )
    ours, noise, mean = convert(model)
    assert ours.name == "matern52" and ours.lengthscale != 1
    means, variances = DenseGP(ours, noise, TIMES, VALUES[:, 0] + 5 - mean).predict(POINTS)
    assert_allclose([means + mean, variances], np.squeeze(model.predict_y(POINTS)), atol=1e-6)


def test_adaga_takes_a_kernel_or_a_model(gpflow):
    values = np.random.default_rng(0).normal(size=200) * np.repeat([10, 1], 100)
    kernel = gpflow.kernels.RationalQuadratic(alpha=2.0)
    expected = Adaga("rq(alpha=2)").update_many(values)
    for given in kernel, gpflow.models.SVGP(kernel, gpflow.likelihoods.Gaussian(), POINTS):
        detector = Adaga.from_bytes(Adaga(given).to_bytes())
        assert expected and detector.update_many(values) == expected


def test_what_cannot_be_converted_is_explained(gpflow):
    k, data = gpflow.kernels, (TIMES, VALUES)

    class Custom(k.Matern52):
        pass

    for given, message in [
        (k.ArcCosine(), "ArcCosine: use SquaredExponential"),
        (k.Polynomial(), "Polynomial: use"),
        (Custom(), "Custom: use"),
        (k.Periodic(k.Matern32()), "Periodic: use"),
        (k.White(), "all noise"),
        (k.White() * k.Linear(), "White: use"),
        (k.Matern52(lengthscales=[1.0, 2.0]), "lengthscales must be one number"),
        (k.Matern52(active_dims=[1]), "active_dims"),
        (gpflow.models.VGP(data, k.Matern52(), gpflow.likelihoods.StudentT()), "must be Gaussian"),
        (gpflow.models.GPR(data, k.Matern52(), gpflow.functions.Linear()), "Zero or Constant"),
        (gpflow.likelihoods.Gaussian(), "give a kernel, or a model"),
    ]:
        with pytest.raises(InputError, match=message):
            Adaga(given)


def test_nothing_else_imports_tensorflow(gpflow):
    program = "import sys, streamcpd; streamcpd.Adaga('rq'); sys.exit('tensorflow' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
