"""The grid of kernels that the incremental mode searches, and a table of their features.

Time is scaled to [0, 1] over the window, so one grid serves every window of every series.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined
from streamcpd._jit.simd import LANES, load, store
from streamcpd.arrays import Floats
from streamcpd.detectors.adaga.approximation import Approximation, Inducing
from streamcpd.errors import InputError
from streamcpd.gp.kernels import Combination, Decaying, Kernel, Linear, Sum

LENGTHSCALES = np.geomspace(0.1, 30.0, LANES)
PERIODS = 1 / np.linspace(0.2, 4.8, 3 * LANES)  # finer, since a wrong period fits nothing

_PIECES = 256
_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev nodes on [0, 1]


class Candidates(NamedTuple):
    kernels: tuple[Kernel, ...]
    """The stationary terms at unit variance, at each time scale. Empty if there are none."""
    trend: float
    """The weight of the linear term, whose one feature is the standardised time."""


def candidates_for(kernel: Kernel) -> Candidates:
    terms = kernel.parts if isinstance(kernel, Sum) else (kernel,)
    linear = sum(term.variance for term in terms if isinstance(term, Linear))
    rest = [term for term in terms if not isinstance(term, Linear)]
    if not rest:
        return Candidates((), 1.0)
    stationary = Sum.of(*rest)
    if not stationary.stationary:
        raise InputError(
            f"kernel {kernel} is more than stationary terms plus linear ones, so it needs mode=full"
        )
    unit, time_scales = normalised(stationary), PERIODS if _periods(stationary) else LENGTHSCALES
    kernels = tuple(_scaled(unit, time_scale, 1.0) for time_scale in time_scales)
    return Candidates(kernels, (linear / _variance(stationary)) ** 0.5)


def normalised(kernel: Kernel) -> Kernel:
    """Rescale `kernel` so that its variance and its first period or lengthscale are 1."""
    lengthscales = [leaf.lengthscale for leaf in kernel.leaves if isinstance(leaf, Decaying)]
    return _scaled(kernel, 1 / [*_periods(kernel), *lengthscales, 1.0][0], 1 / _variance(kernel))


def _variance(kernel: Kernel) -> float:
    return float(kernel([1.0])[0, 0])


def _periods(kernel: Kernel) -> list[float]:
    return [leaf.period for leaf in kernel.leaves if hasattr(leaf, "period")]


def _scaled(kernel: Kernel, time_scale: float, variance_scale: float) -> Kernel:
    if isinstance(kernel, Combination):
        each = (
            variance_scale if isinstance(kernel, Sum) else variance_scale ** (1 / len(kernel.parts))
        )
        return type(kernel)(tuple(_scaled(part, time_scale, each) for part in kernel.parts))
    (leaf,) = kernel.leaves
    changes = {"variance": leaf.variance * variance_scale}
    if isinstance(leaf, Decaying):
        changes["lengthscale"] = leaf.lengthscale * time_scale
    if hasattr(leaf, "period"):
        changes["period"] = leaf.period * time_scale
    return replace(leaf, **changes)


@lru_cache(maxsize=8)
def feature_table(kernels: tuple[Kernel, ...], approximation: Approximation) -> Floats:
    """Piecewise cubic features: (blocks, pieces, 4 * features, LANES), highest power first."""
    if not kernels:
        return np.zeros((1, 1, 0, LANES))
    # A piece ends at every inducing point, where rough kernels have a kink.
    gaps = approximation.count - 1 if isinstance(approximation, Inducing) else 1
    pieces = -(-_PIECES // gaps) * gaps
    times = (np.arange(pieces)[:, None] + _NODES).ravel() / pieces
    points = approximation.points(0.0, 1.0)
    samples = np.array([approximation.features(kernel, times, points) for kernel in kernels])
    samples = samples.reshape(len(kernels) // LANES, LANES, pieces, 4, -1)
    cubics = np.einsum("cn,blpnf->bpfcl", np.linalg.inv(np.vander(_NODES)), samples)
    return np.ascontiguousarray(cubics.reshape(len(cubics), pieces, -1, LANES))


@inlined
def look_up(table: Floats, block: int, time: float, columns: Floats, first: int) -> None:
    """Write the features at `time`, from 0 to 1, into `columns` from `first` on."""
    pieces = table.shape[1]
    piece = max(min(int(time * pieces), pieces - 1), 0)
    offset, start = time * pieces - piece, (block * pieces + piece) * table.shape[2]
    for feature in range(table.shape[2] // 4):
        value = load(table, start + 4 * feature)
        for power in range(1, 4):
            value = value * offset + load(table, start + 4 * feature + power)
        store(columns, first + feature, value)
