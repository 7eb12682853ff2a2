"""Kernels that fall with distance."""

import math
from dataclasses import dataclass

from streamcpd._jit.decorators import inlined
from streamcpd.gp.kernels.base import Leaf

_MAX_SCALED_DISTANCE = 1e100  # its square is finite, and the covariance there is 0


@inlined
def scaled_distance(distance: float, lengthscale: float) -> float:
    """r / l, capped so that its square cannot overflow."""
    return min(distance / lengthscale, _MAX_SCALED_DISTANCE)


reach = scaled_distance  # the released name, which users' kernels import


@dataclass(frozen=True)
class Decaying(Leaf):
    """The base class of kernels with a lengthscale, which detectors may rescale.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, in the unit of the inputs.

    Examples
    --------
    >>> isinstance(RBF(), Decaying), RBF(lengthscale=20).lengthscale
    (True, 20.0)
    """

    lengthscale: float = 1.0


class RBF(Decaying):
    """The squared exponential, σ² exp(-r² / 2l²), for infinitely smooth signals. Text: `rbf`.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, in the unit of the inputs.

    Examples
    --------
    >>> RBF(lengthscale=2)([0.0], [0.0, 2.0]).round(3).tolist()
    [[1.0, 0.607]]
    """

    name = "rbf"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = scaled_distance(distance, lengthscale)
        value = math.exp(-(u**2) / 2)
        by_u = -u * value
        return value, by_u / lengthscale, -by_u * u


class Matern12(Decaying):
    """Matérn 1/2, σ² exp(-r / l): the Ornstein-Uhlenbeck process. Text: `matern12`.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, in the unit of the inputs.

    Examples
    --------
    >>> Matern12(lengthscale=2)([0.0], [0.0, 2.0]).round(3).tolist()
    [[1.0, 0.368]]
    """

    name = "matern12"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = scaled_distance(distance, lengthscale)
        value = math.exp(-u)
        return value, -value / lengthscale, value * u


class Matern32(Decaying):
    """Matérn 3/2, σ² (1 + u) exp(-u) with u = √3 r / l. Text: `matern32`.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, in the unit of the inputs.

    Examples
    --------
    >>> Matern32(lengthscale=2)([0.0], [0.0, 2.0]).round(3).tolist()
    [[1.0, 0.483]]
    """

    name = "matern32"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = math.sqrt(3) * scaled_distance(distance, lengthscale)
        decay = math.exp(-u)
        by_u = -u * decay
        return (1 + u) * decay, by_u * math.sqrt(3) / lengthscale, -by_u * u


class Matern52(Decaying):
    """Matérn 5/2, σ² (1 + u + u² / 3) exp(-u) with u = √5 r / l. Text: `matern52`.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, in the unit of the inputs.

    Examples
    --------
    >>> Matern52(lengthscale=2)([0.0], [0.0, 2.0]).round(3).tolist()
    [[1.0, 0.524]]
    """

    name = "matern52"

    @staticmethod
    def formula(distance: float, lengthscale: float) -> tuple[float, ...]:
        u = math.sqrt(5) * scaled_distance(distance, lengthscale)
        decay = math.exp(-u)
        by_u = -u * (1 + u) / 3 * decay
        return (1 + u + u * u / 3) * decay, by_u * math.sqrt(5) / lengthscale, -by_u * u


@dataclass(frozen=True)
class RationalQuadratic(Decaying):
    """σ² (1 + r² / (2 alpha l²)) ^ -alpha: a mixture of RBF lengthscales. Text: `rq`.

    Parameters
    ----------
    variance
        The factor σ².
    lengthscale
        l, in the unit of the inputs.
    alpha
        The shape of the mixture. As it grows, the kernel tends to `RBF`.

    Examples
    --------
    >>> RationalQuadratic(lengthscale=2)([0.0], [0.0, 2.0]).round(3).tolist()
    [[1.0, 0.667]]
    """

    name = "rq"
    alpha: float = 1.0

    @staticmethod
    def formula(distance: float, lengthscale: float, alpha: float) -> tuple[float, ...]:
        u = scaled_distance(distance, lengthscale)
        ratio = u**2 / (2 * alpha)
        logarithm = math.log1p(ratio)
        value = math.exp(-alpha * logarithm)
        by_u = -value * u / (1 + ratio)
        by_alpha = value * alpha * (ratio / (1 + ratio) - logarithm)
        return value, by_u / lengthscale, -by_u * u, by_alpha
