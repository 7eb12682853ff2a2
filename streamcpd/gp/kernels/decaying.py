"""Kernels that fall with distance."""

import math
from dataclasses import dataclass

from streamcpd._jit.decorators import inlined
from streamcpd.gp.kernels.base import Leaf

_FAR = 1e100  # lengthscales; farther would overflow on the way to a covariance of 0


@inlined
def reach(distance: float, lengthscale: float) -> float:
    """The distance in lengthscales, whose square is finite."""
    return min(distance / lengthscale, _FAR)


@dataclass(frozen=True)
class Decaying(Leaf):
    """Its `lengthscale` l is in the inputs' unit, so detectors stretch it to fit the readings."""

    lengthscale: float = 1.0


class RBF(Decaying):
    """exp(-r² / 2l²), the squared exponential."""

    name = "rbf"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = reach(distance, lengthscale)
        value = math.exp(-(u**2) / 2)
        by_u = -u * value
        return value, by_u / lengthscale, -by_u * u


class Matern12(Decaying):
    """exp(-r / l)."""

    name = "matern12"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = reach(distance, lengthscale)
        value = math.exp(-u)
        return value, -value / lengthscale, value * u


class Matern32(Decaying):
    """(1 + u) exp(-u), with u = √3 r / l."""

    name = "matern32"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = math.sqrt(3) * reach(distance, lengthscale)
        fall = math.exp(-u)
        by_u = -u * fall
        return (1 + u) * fall, by_u * math.sqrt(3) / lengthscale, -by_u * u


class Matern52(Decaying):
    """(1 + u + u² / 3) exp(-u), with u = √5 r / l."""

    name = "matern52"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = math.sqrt(5) * reach(distance, lengthscale)
        fall = math.exp(-u)
        by_u = -u * (1 + u) / 3 * fall
        return (1 + u + u * u / 3) * fall, by_u * math.sqrt(5) / lengthscale, -by_u * u


@dataclass(frozen=True)
class RationalQuadratic(Decaying):
    """(1 + r² / (2 alpha l²)) ^ -alpha."""

    name = "rq"
    alpha: float = 1.0

    @staticmethod
    def formula(distance: float, lengthscale: float, alpha: float) -> tuple[float, ...]:
        u = reach(distance, lengthscale)
        spread = u**2 / (2 * alpha)
        logarithm = math.log1p(spread)
        value = math.exp(-alpha * logarithm)
        by_u = -value * u / (1 + spread)
        by_alpha = value * alpha * (spread / (1 + spread) - logarithm)
        return value, by_u / lengthscale, -by_u * u, by_alpha
