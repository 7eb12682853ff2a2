"""Kernels that repeat. Detectors stretch a field called `period` to fit the readings."""

import math
from dataclasses import dataclass

from streamcpd.errors import InputError
from streamcpd.gp.kernels.base import Kernel, Leaf, Sum
from streamcpd.gp.kernels.decaying import Decaying, reach


@dataclass(frozen=True)
class Periodic(Leaf):
    """exp(-sin²(π r / period) / 2l²). Its `lengthscale` l has no unit."""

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
    """cos(2π r / period)."""

    name, scalar_only = "cosine", True
    period: float = 1.0

    @staticmethod
    def formula(distance: float, period: float) -> tuple[float, ...]:
        angle = math.tau * reach(distance, period)
        by_angle = -math.sin(angle)
        return math.cos(angle), by_angle * math.tau / period, -by_angle * angle


@dataclass(frozen=True)
class Spectral(Decaying):
    """exp(-r² / 2l²) cos(2π r / period): one component of a spectral mixture."""

    name, scalar_only = "spectral", True
    period: float = 1.0

    @staticmethod
    def formula(distance: float, lengthscale: float, period: float) -> tuple[float, ...]:
        u, angle = reach(distance, lengthscale), math.tau * reach(distance, period)
        fall = math.exp(-(u**2) / 2)
        value = fall * math.cos(angle)
        by_u, by_angle = -u * value, -fall * math.sin(angle)
        slope = by_u / lengthscale + by_angle * math.tau / period
        return value, slope, -by_u * u, -by_angle * angle


def spectral_mixture(components: int = 4) -> Kernel:
    """A sum of `Spectral` kernels. Their periods differ, or a fit could not tell them apart."""
    if not isinstance(components, int) or not 1 <= components <= 32:
        raise InputError(f"sm has {components!r} components; give a whole number from 1 to 32")
    return Sum.of(*(Spectral(1 / components, 2.0**i, 2.0**i) for i in range(components)))
