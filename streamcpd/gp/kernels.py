"""Covariance functions. They are immutable, and combine with `+` and `*`.

>>> kernel = RationalQuadratic(lengthscale=20) + Constant()
>>> str(kernel)
'rq(lengthscale=20.0)+constant'
>>> kernel([0.0], [0.0, 20.0]).round(3).tolist()
[[2.0, 1.667]]

In the formulas r is the distance between two inputs, and every kernel is times its `variance`.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from streamcpd.arrays import Floats, Ints
from streamcpd.errors import InputError
from streamcpd.gp import flat


class Kernel(ABC):
    """All parameters are positive. Vectors of them follow `leaves`, and each leaf's fields."""

    name: ClassVar[str]

    def __call__(self, left: ArrayLike, right: ArrayLike | None = None) -> Floats:
        """The covariance matrix. Inputs are (n,) or (n, dimensions); `right` defaults to `left`."""
        return flat.matrix(self.code, self.parameters, *self._inputs(left, right))

    def gradients(self, left: ArrayLike, right: ArrayLike | None = None) -> Floats:
        """The derivatives of the covariance matrix by `log_parameters`, along the first axis."""
        stack = flat.matrix_gradients(self.code, self.parameters, *self._inputs(left, right))
        return np.moveaxis(stack, -1, 0)

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum.of(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel") -> "Kernel":
        return Product.of(self, other) if isinstance(other, Kernel) else NotImplemented

    @property
    def parameters(self) -> Floats:
        return np.array([value for leaf in self.leaves for value in asdict(leaf).values()])

    @property
    def log_parameters(self) -> Floats:
        return np.log(self.parameters)

    @property
    def parameter_names(self) -> list[str]:
        """Such as "rq.lengthscale". A family that occurs twice gives its names twice."""
        return [f"{leaf.name}.{name}" for leaf in self.leaves for name in asdict(leaf)]

    def with_log_parameters(self, log_parameters: ArrayLike) -> Self:
        values = np.exp(np.asarray(log_parameters, float))
        if values.shape != self.parameters.shape:
            raise InputError(f"{self} has {len(self.parameters)} parameters, not {values.shape}")
        return self._rebuilt(iter(values))

    @cached_property
    def code(self) -> Ints:
        """The structure, for `streamcpd.gp.flat`."""
        rows: list[tuple[int, int, int, int]] = []
        for term in self._terms(0):
            rows += [(family, at, len(rows), len(rows) + len(term)) for family, at in term]
        return np.array(rows, np.int64)

    @property
    def stationary(self) -> bool:
        """Whether it depends on distance alone."""
        return not any(isinstance(leaf, Linear) for leaf in self.leaves)

    @property
    def scalar_only(self) -> bool:
        """Whether it is a valid covariance only for inputs of one dimension."""
        return any(isinstance(leaf, Periodic | Cosine | Spectral) for leaf in self.leaves)

    @property
    @abstractmethod
    def leaves(self) -> tuple["Leaf", ...]: ...

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """Plain JSON data, which `as_kernel` reads. It reads `str(kernel)` too."""

    @abstractmethod
    def _rebuilt(self, values: Iterator[float]) -> Self: ...

    @abstractmethod
    def _terms(self, offset: int) -> list[list[tuple[int, int]]]:
        """Multiplied out: for each product, its factors' families and parameter offsets."""

    def _inputs(self, left: ArrayLike, right: ArrayLike | None) -> tuple[Floats, Floats]:
        rows, columns = as_points(left), as_points(left if right is None else right)
        if rows.shape[1] != columns.shape[1]:
            raise InputError(f"inputs have {rows.shape[1]} and {columns.shape[1]} dimensions")
        if self.scalar_only and rows.shape[1] > 1:
            raise InputError(f"{self} takes inputs of one dimension, not {rows.shape[1]}")
        return rows, columns


def as_points(inputs: ArrayLike) -> Floats:
    """A fresh array of shape (n, dimensions), as `streamcpd.gp.flat` takes it."""
    points = np.array(inputs, np.float64, order="C", ndmin=1)
    return points[:, None] if points.ndim == 1 else points


@dataclass(frozen=True)
class Leaf(Kernel):
    family: ClassVar[int]
    variance: float = 1.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"the {name} of {self.name} is {value!r}; give a positive number")
            object.__setattr__(self, name, float(value))

    def __str__(self) -> str:
        given = ",".join(f"{name}={value}" for name, value in asdict(self).items() if value != 1)
        return f"{self.name}({given})" if given else self.name

    @property
    def leaves(self) -> tuple["Leaf", ...]:
        return (self,)

    def to_data(self) -> dict[str, Any]:
        return {"kind": self.name, **asdict(self)}

    def _rebuilt(self, values: Iterator[float]) -> Self:
        return type(self)(*(next(values) for _ in fields(self)))

    def _terms(self, offset: int) -> list[list[tuple[int, int]]]:
        return [[(self.family, offset)]]


@dataclass(frozen=True)
class Decaying(Leaf):
    lengthscale: float = 1.0


class RBF(Decaying):
    """exp(-r² / 2l²), the squared exponential."""

    name, family = "rbf", flat.RBF


class Matern12(Decaying):
    """exp(-r / l)."""

    name, family = "matern12", flat.MATERN12


class Matern32(Decaying):
    """(1 + u) exp(-u), with u = √3 r / l."""

    name, family = "matern32", flat.MATERN32


class Matern52(Decaying):
    """(1 + u + u² / 3) exp(-u), with u = √5 r / l."""

    name, family = "matern52", flat.MATERN52


@dataclass(frozen=True)
class RationalQuadratic(Decaying):
    """(1 + r² / (2 alpha l²)) ^ -alpha."""

    name, family = "rq", flat.RQ
    alpha: float = 1.0


@dataclass(frozen=True)
class Periodic(Leaf):
    """exp(-sin²(π r / period) / 2l²). Its `lengthscale` l has no unit."""

    name, family = "periodic", flat.PERIODIC
    lengthscale: float = 1.0
    period: float = 1.0


@dataclass(frozen=True)
class Cosine(Leaf):
    """cos(2π r / period)."""

    name, family = "cosine", flat.COSINE
    period: float = 1.0


@dataclass(frozen=True)
class Spectral(Decaying):
    """exp(-r² / 2l²) cos(2π r / period): one component of a spectral mixture."""

    name, family = "spectral", flat.SPECTRAL
    period: float = 1.0


class Linear(Leaf):
    """The dot product of the inputs. Add a `Constant` for an offset."""

    name, family = "linear", flat.LINEAR


class Constant(Leaf):
    name, family = "constant", flat.CONSTANT


def spectral_mixture(components: int = 4) -> Kernel:
    """A sum of `Spectral` kernels. Their periods differ, or a fit could not tell them apart."""
    if not isinstance(components, int) or not 1 <= components <= 32:
        raise InputError(f"sm has {components!r} components; give a whole number from 1 to 32")
    return Sum.of(*(Spectral(1 / components, 2.0**i, 2.0**i) for i in range(components)))


@dataclass(frozen=True)
class Combination(Kernel):
    parts: tuple[Kernel, ...]

    @classmethod
    def of(cls, *kernels: Kernel) -> Kernel:
        parts = [part for k in kernels for part in (k.parts if isinstance(k, cls) else (k,))]
        return parts[0] if len(parts) == 1 else cls(tuple(parts))

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return tuple(leaf for part in self.parts for leaf in part.leaves)

    def to_data(self) -> dict[str, Any]:
        return {"kind": self.name, "parts": [part.to_data() for part in self.parts]}

    def _rebuilt(self, values: Iterator[float]) -> Self:
        return type(self)(tuple(part._rebuilt(values) for part in self.parts))

    def _terms_of_parts(self, offset: int) -> Iterator[list[list[tuple[int, int]]]]:
        for part in self.parts:
            yield part._terms(offset)
            offset += len(part.parameters)


class Sum(Combination):
    name = "sum"

    def __str__(self) -> str:
        return "+".join(map(str, self.parts))

    def _terms(self, offset: int) -> list[list[tuple[int, int]]]:
        return list(itertools.chain(*self._terms_of_parts(offset)))


class Product(Combination):
    name = "product"

    def __str__(self) -> str:
        return "*".join(f"({part})" if isinstance(part, Sum) else str(part) for part in self.parts)

    def _terms(self, offset: int) -> list[list[tuple[int, int]]]:
        choices = itertools.product(*self._terms_of_parts(offset))
        return [list(itertools.chain(*choice)) for choice in choices]
