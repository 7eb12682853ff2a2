"""GPflow's kernels and fitted models, converted. The only module that imports GPflow."""

from platform import python_version
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from streamcpd.errors import InputError, StreamcpdError
from streamcpd.gp import kernels
from streamcpd.gp.kernels import Kernel, Product, Sum

_DECAYING = {
    "SquaredExponential": kernels.RBF,
    "Matern12": kernels.Matern12,
    "Matern32": kernels.Matern32,
    "Matern52": kernels.Matern52,
}
_ACCEPTED = (
    "SquaredExponential, Matern12, Matern32, Matern52, Exponential, RationalQuadratic, Cosine, "
    "Periodic(SquaredExponential), Linear, Constant, their sums and products, and an added White"
)


class Converted(NamedTuple):
    kernel: Kernel
    noise: float | None
    """The noise variance: a model's, plus any White term. None if there is neither."""
    mean: float
    """The model's constant mean."""


def import_gpflow() -> ModuleType:
    try:
        import gpflow
    except ImportError as error:
        raise StreamcpdError(
            f"this needs GPflow and TensorFlow, which cannot be imported ({error}). They work only "
            f"on Python 3.11 and 3.12, and this is {python_version()}; with one of those, run "
            "pip install '.[gpflow]' in a clone of streamcpd"
        ) from error
    return gpflow


def is_gpflow(given: Any) -> bool:
    """Whether `given` comes from GPflow. It imports nothing."""
    return any(cls.__module__.partition(".")[0] == "gpflow" for cls in type(given).__mro__)


def convert(given: Any) -> Converted:
    """Convert a GPflow kernel, or a model with a Gaussian likelihood and a constant mean."""
    gpflow = import_gpflow()
    if isinstance(given, gpflow.kernels.Kernel):
        return Converted(*_split_noise(given), 0.0)
    if not isinstance(given, gpflow.models.GPModel):
        raise _conversion_error(given, "give a kernel, or a model such as GPR, SGPR or SVGP")
    likelihood, mean = given.likelihood, given.mean_function
    if type(likelihood) is not gpflow.likelihoods.Gaussian:
        raise _conversion_error(likelihood, "the likelihood must be Gaussian")
    if type(mean) not in (gpflow.functions.Zero, gpflow.functions.Constant):
        raise _conversion_error(mean, "the mean function must be Zero or Constant")
    noise = (
        _number(likelihood, "scale") ** 2
        if likelihood.variance is None
        else _number(likelihood, "variance")
    )
    kernel, white = _split_noise(given.kernel)
    level = 0.0 if type(mean) is gpflow.functions.Zero else _number(mean, "c")
    return Converted(kernel, noise + (white or 0.0), level)


def _split_noise(kernel: Any) -> tuple[Kernel, float | None]:
    terms = kernel.kernels if _family(kernel) == "Sum" else [kernel]
    white = [_number(term, "variance") for term in terms if _family(term) == "White"]
    signal = [_kernel(term) for term in terms if _family(term) != "White"]
    if not signal:
        raise _conversion_error(kernel, "it is all noise; add a kernel such as Constant")
    return Sum.of(*signal), sum(white) if white else None


def _kernel(kernel: Any) -> Kernel:
    family = _family(kernel)
    if family and np.any(kernel.active_dims != slice(None)) and np.any(kernel.active_dims != [0]):
        raise _conversion_error(
            kernel, "it picks among several inputs with active_dims; leave that out"
        )
    match family:
        case "Sum" | "Product":
            return (Sum if family == "Sum" else Product).of(*map(_kernel, kernel.kernels))
        case "Linear":
            return kernels.Linear(_number(kernel, "variance"))
        case "Constant":
            return kernels.Constant(_number(kernel, "variance"))
        case "Cosine":
            return kernels.Cosine(*_scales(kernel))
        case "RationalQuadratic":
            return kernels.RationalQuadratic(*_scales(kernel), _number(kernel, "alpha"))
        case "Periodic" if _family(kernel.base_kernel) == "SquaredExponential":
            return kernels.Periodic(*_scales(kernel.base_kernel), _number(kernel, "period"))
        case "Exponential":  # exp(-r / 2l)
            variance, lengthscale = _scales(kernel)
            return kernels.Matern12(variance, 2 * lengthscale)
        case _ if family in _DECAYING:
            return _DECAYING[family](*_scales(kernel))
    raise _conversion_error(kernel, f"use {_ACCEPTED}")


def _family(kernel: Any) -> str:
    """GPflow's name for the class; empty for a user's subclass, which may compute anything."""
    cls = type(kernel)
    return cls.__name__ if cls.__module__.startswith("gpflow.") else ""


def _scales(kernel: Any) -> tuple[float, float]:
    return _number(kernel, "variance"), _number(kernel, "lengthscales")


def _number(owner: Any, name: str) -> float:
    parameter = getattr(owner, name)
    values = np.unique(parameter.numpy()) if hasattr(parameter, "numpy") else np.empty(0)
    if len(values) != 1:
        raise _conversion_error(owner, f"its {name} must be one number")
    return float(values[0])


def _conversion_error(given: Any, reason: str) -> InputError:
    return InputError(f"cannot convert GPflow's {type(given).__name__}: {reason}")
