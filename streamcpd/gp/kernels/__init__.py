"""Covariance functions. They are immutable, and combine with `+` and `*`.

In the formulas, r is the distance between two inputs. Every parameter is positive, and is 1 unless
given. Evaluating a kernel on n and m inputs costs O(n m); its formula is compiled at first use.

Examples
--------
>>> kernel = RationalQuadratic(lengthscale=20) + Constant()
>>> str(kernel)
'rq(lengthscale=20.0)+constant'
>>> kernel([0.0], [0.0, 20.0]).round(3).tolist()
[[2.0, 1.667]]

References
----------
Rasmussen and Williams (2006). Gaussian Processes for Machine Learning, chapter 4.
"""

from streamcpd.gp.kernels.base import Combination, Kernel, Leaf, Product, Sum, as_points
from streamcpd.gp.kernels.decaying import (
    RBF,
    Decaying,
    Matern12,
    Matern32,
    Matern52,
    RationalQuadratic,
)
from streamcpd.gp.kernels.linear import Constant, Linear
from streamcpd.gp.kernels.periodic import Cosine, Periodic, Spectral, spectral_mixture

__all__ = [
    "RBF",
    "Combination",
    "Constant",
    "Cosine",
    "Decaying",
    "Kernel",
    "Leaf",
    "Linear",
    "Matern12",
    "Matern32",
    "Matern52",
    "Periodic",
    "Product",
    "RationalQuadratic",
    "Spectral",
    "Sum",
    "as_points",
    "spectral_mixture",
]
