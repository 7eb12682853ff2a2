"""Both models as GPflow's own `GPR`, traced once for series of every length.

Importing this imports TensorFlow.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky

from streamcpd.arrays import Floats
from streamcpd.gp.from_gpflow import import_gpflow
from streamcpd_offline.segcpgp.dense import whiten

gpflow = import_gpflow()

import tensorflow as tf  # noqa: E402  (after the import that explains how to install it)

# A fresh kernel, and its free parameters in the order of a regime.
Build = Callable[[], tuple[Any, list[Any]]]

_COLUMN, _VECTOR = tf.TensorSpec([None, 1], tf.float64), tf.TensorSpec([None], tf.float64)


def is_positive(parameter: Any) -> bool:
    """Whether a regime holds its logarithm. It holds any other as GPflow does, unconstrained."""
    return type(parameter.transform).__name__ == "Softplus"


class Models:
    """The traced models. GPflow keeps parameters and data in variables, so calls take a lock."""

    def __init__(self, build: Build) -> None:
        (first, of_first), (second, of_second) = build(), build()
        noises = [gpflow.Parameter(1.0, transform=gpflow.utilities.positive(0.0)) for _ in "12"]
        blend = gpflow.kernels.ChangePoints([first, second], [0.0], [1.0])

        def blended_noise(times: Any) -> Any:
            after = tf.sigmoid(blend.steepness * (times - blend.locations))
            return (1 - after) * noises[0] + after * noises[1]

        regime = [*of_first, noises[0]]
        both = [*regime, *of_second, noises[1], blend.locations, blend.steepness]
        self._lock = threading.Lock()
        self._traced = {
            "single": _likelihood(first, lambda times: 0 * times + noises[0], regime),
            "changing": _likelihood(blend, blended_noise, both),
            "covariance": _covariance(first, regime),
        }

    def call(self, name: str, *arguments: Floats) -> list[Floats]:
        with self._lock:
            try:
                return [result.numpy() for result in self._traced[name](*arguments)]
            except tf.errors.InvalidArgumentError as error:
                raise np.linalg.LinAlgError(error.message) from error


@dataclass(frozen=True)
class GPflowLikelihood:
    models: Models
    times: Floats
    values: Floats

    def without_change(self, regime: Floats) -> tuple[float, Floats]:
        return self._evaluate("single", regime)

    def with_change(
        self, regimes: Floats, location: float, steepness: float
    ) -> tuple[float, Floats]:
        return self._evaluate("changing", np.append(regimes, [location, np.log(steepness)]))

    def innovations(self, regime: Floats) -> tuple[Floats, Floats]:
        return whiten(self._root(regime), self.values)

    def sample(self, regime: Floats, shocks: Floats) -> Floats:
        return self._root(regime) @ shocks

    def _evaluate(self, name: str, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.models.call(name, point, self.times[:, None], self.values[:, None])
        return float(value), gradient

    def _root(self, regime: Floats) -> Floats:
        (covariance,) = self.models.call("covariance", regime, self.times[:, None])
        return cholesky(covariance, lower=True, check_finite=False)


def _likelihood(kernel: Any, noise: Callable[[Any], Any], parameters: Sequence[Any]) -> Any:
    class Noise(gpflow.functions.Function):  # type: ignore[name-defined]
        def __call__(self, X: Any) -> Any:
            return noise(X)

    data = tuple(tf.Variable(np.zeros((1, 1)), False, shape=[None, 1]) for _ in "ty")
    gaussian = gpflow.likelihoods.Gaussian(Noise(), variance_lower_bound=1e-30)
    model = gpflow.models.GPR(data, kernel, likelihood=gaussian)
    variables = [parameter.unconstrained_variable for parameter in parameters]

    def evaluate(point: Any, times: Any, values: Any) -> tuple[Any, Any]:
        data[0].assign(times)
        data[1].assign(values)
        assigned = _assign(parameters, point)
        value = model.log_marginal_likelihood()
        gradients = tf.gradients(value, variables, unconnected_gradients="zero")
        return value, tf.gradients(assigned, point, gradients)[0]

    return tf.function(evaluate, input_signature=[_VECTOR, _COLUMN, _COLUMN], autograph=False)


def _covariance(kernel: Any, parameters: Sequence[Any]) -> Any:
    def evaluate(point: Any, times: Any) -> tuple[Any]:
        _assign(parameters, point)
        return (kernel(times) + parameters[-1] * tf.eye(tf.shape(times)[0], dtype=tf.float64),)

    return tf.function(evaluate, input_signature=[_VECTOR, _COLUMN], autograph=False)


def _assign(parameters: Sequence[Any], point: Any) -> list[Any]:
    variables = [parameter.unconstrained_variable for parameter in parameters]
    pieces = tf.split(point, [variable.shape.num_elements() for variable in variables])
    assigned = []
    for parameter, variable, piece in zip(parameters, variables, pieces, strict=True):
        free = parameter.transform.inverse(tf.exp(piece)) if is_positive(parameter) else piece
        assigned.append(tf.reshape(free, variable.shape))
        variable.assign(assigned[-1])
    return assigned
