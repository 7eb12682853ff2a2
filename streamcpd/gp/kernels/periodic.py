"""Periodic kernels, for one-dimensional inputs. Detectors may rescale a field named `period`."""

import math
from dataclasses import dataclass

from streamcpd.errors import InputError
from streamcpd.gp.kernels.base import Kernel, Leaf, Sum
from streamcpd.gp.kernels.decaying import Decaying, scaled_distance


@dataclass(frozen=True)
class Periodic(Leaf):
    """σ² exp(-sin²(π r / p) / 2l²), a cycle of any shape. Text: `periodic`.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, which has no unit. A smaller one allows more detail within a period.
    period
        p, in the unit of the inputs.

    Examples
    --------
    >>> Periodic(period=24)([0.0], [12.0, 24.0]).round(3).tolist()
    [[0.607, 1.0]]
    """

    name, scalar_only = "periodic", True
    lengthscale: float = 1.0
    period: float = 1.0

    @staticmethod
    def formula(distance: float, lengthscale: float, period: float) -> tuple[float, ...]:
        angle = math.pi * distance / period
        square = (math.sin(angle) / lengthscale) ** 2
        value = math.exp(-square / 2)
        by_angle = -value * math.sin(2 * angle) / (2 * lengthscale**2)
        return value, by_angle * math.pi / period, value * square, -by_angle * angle


@dataclass(frozen=True)
class Cosine(Leaf):
    """σ² cos(2π r / p), a sinusoid of unknown amplitude and phase. Text: `cosine`.

    Parameters
    ----------
    variance
        The factor σ².
    period
        p, in the unit of the inputs.

    Examples
    --------
    >>> Cosine(period=24)([0.0], [12.0, 24.0]).round(3).tolist()
    [[-1.0, 1.0]]
    """

    name, scalar_only = "cosine", True
    period: float = 1.0

    @staticmethod
    def formula(distance: float, period: float) -> tuple[float, ...]:
        angle = math.tau * scaled_distance(distance, period)
        by_angle = -math.sin(angle)
        return math.cos(angle), by_angle * math.tau / period, -by_angle * angle


@dataclass(frozen=True)
class Spectral(Decaying):
    """σ² exp(-r² / 2l²) cos(2π r / p), one component of a spectral mixture. Text: `spectral`.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, in the unit of the inputs.
    period
        p, in the unit of the inputs.

    Examples
    --------
    >>> Spectral(lengthscale=24, period=24)([0.0], [12.0, 24.0]).round(3).tolist()
    [[-0.882, 0.607]]

    References
    ----------
    Wilson and Adams (2013). Gaussian Process Kernels for Pattern Discovery and Extrapolation.
    """

    name, scalar_only = "spectral", True
    period: float = 1.0

    @staticmethod
    def formula(distance: float, lengthscale: float, period: float) -> tuple[float, ...]:
        u, angle = (
            scaled_distance(distance, lengthscale),
            math.tau * scaled_distance(distance, period),
        )
        decay = math.exp(-(u**2) / 2)
        value = decay * math.cos(angle)
        by_u, by_angle = -u * value, -decay * math.sin(angle)
        slope = by_u / lengthscale + by_angle * math.tau / period
        return value, slope, -by_u * u, -by_angle * angle


def spectral_mixture(components: int = 4) -> Kernel:
    """Build a spectral mixture: a sum of `Spectral` kernels. Text: `sm`.

    Parameters
    ----------
    components
        The number of terms, from 1 to 32. Term i starts with a period and a lengthscale of 2^i,
        because a fit cannot separate terms that start equal.

    Returns
    -------
    Kernel
        With a total variance of 1.

    Examples
    --------
    >>> str(spectral_mixture(2))
    'spectral(variance=0.5)+spectral(variance=0.5,lengthscale=2.0,period=2.0)'

    References
    ----------
    Wilson and Adams (2013). Gaussian Process Kernels for Pattern Discovery and Extrapolation.
    """
    if not isinstance(components, int) or not 1 <= components <= 32:
        raise InputError(f"sm has {components!r} components; give a whole number from 1 to 32")
    return Sum.of(*(Spectral(1 / components, 2.0**i, 2.0**i) for i in range(components)))
