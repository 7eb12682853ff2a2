"""The GPflow engine, for the kernels that streamcpd names and for any of GPflow's."""

from typing import Any

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.errors import InputError
from streamcpd.gp.kernels import Combination, Kernel, Sum
from streamcpd_offline.segcpgp.engine import Engine, NativeEngine, estimate_noise
from streamcpd_offline.segcpgp.gpflow_models import GPflowLikelihood, Models, gpflow, is_positive
from streamcpd_offline.segcpgp.segment import Channel

# GPflow's class for a kernel, where that is not its name with a capital.
_CLASSES = {
    "rbf": "SquaredExponential",
    "periodic": "SquaredExponential",
    "spectral": "SquaredExponential",
    "rq": "RationalQuadratic",
}
_STARTS = 6


def make_gpflow_engine(kernel: Any) -> Engine:
    if isinstance(kernel, Kernel):
        return NamedKernelEngine(kernel)
    if not isinstance(kernel, gpflow.kernels.Kernel):
        raise InputError(f"kernel is GPflow's {type(kernel).__name__}; give one of its kernels")
    return AnyKernelEngine(kernel)


class NamedKernelEngine(NativeEngine):
    """The native engine's starts and bounds, with GPflow's arithmetic."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self.linear_cost = False
        self._models = Models(lambda: _to_gpflow(kernel))

    def likelihood(self, times: Floats, values: Floats) -> GPflowLikelihood:
        return GPflowLikelihood(self._models, times, values)


class AnyKernelEngine:
    """For a user's GPflow kernel. The search starts around the kernel's current parameters."""

    linear_cost = False
    components = np.empty(0, np.int64)

    def __init__(self, kernel: Any) -> None:
        def build() -> tuple[Any, list[Any]]:
            copy = gpflow.utilities.deepcopy(kernel)
            return copy, list(copy.trainable_parameters)

        self._models = Models(build)
        free = [
            np.log(each.numpy()) if is_positive(each) else each.unconstrained_variable.numpy()
            for each in kernel.trainable_parameters
        ]
        self._given = np.concatenate([[], *map(np.ravel, free)])
        self.size = len(self._given)

    def likelihood(self, times: Floats, values: Floats) -> GPflowLikelihood:
        return GPflowLikelihood(self._models, times, values)

    def starts(self, channel: Channel, rng: np.random.Generator) -> list[Floats]:
        moves = rng.standard_normal((_STARTS, self.size)) * np.linspace(0, 2, _STARTS)[:, None]
        return [np.append(self._given + move, np.log(estimate_noise(channel))) for move in moves]

    def bounds(self, channel: Channel) -> Floats:
        noise = np.log([[channel.least_noise], [1e3]])
        return np.hstack([self._given + np.array([[-15.0], [15.0]]), noise])

    def scales(self, regime: Floats, channel: Channel) -> Floats:
        return np.ones(len(regime))


def _to_gpflow(kernel: Kernel) -> tuple[Any, list[Any]]:
    """GPflow's equal of `kernel`, and its parameters in the same order."""
    if isinstance(kernel, Combination):
        parts, parameters = zip(*map(_to_gpflow, kernel.parts), strict=True)
        combine = gpflow.kernels.Sum if isinstance(kernel, Sum) else gpflow.kernels.Product
        return combine(parts), [parameter for own in parameters for parameter in own]
    family = _CLASSES.get(kernel.name, kernel.name.capitalize())
    if not hasattr(gpflow.kernels, family):
        raise InputError(f"GPflow has no kernel like {kernel.name}; use engine=native")
    made = getattr(gpflow.kernels, family)()
    names = ("variance", "lengthscales", "alpha")
    own = [getattr(made, name) for name in names if hasattr(made, name)]
    if kernel.name == "periodic":
        periodic = gpflow.kernels.Periodic(made)
        return periodic, [*own, periodic.period]
    if kernel.name == "spectral":
        wave = gpflow.kernels.Cosine()
        return made * wave, [*own, wave.lengthscales]
    return made, own
