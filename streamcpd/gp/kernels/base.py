"""What every kernel can do, and the sums and products of kernels."""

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

from streamcpd.arrays import Floats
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
    def code(self) -> flat.Code:
        """The structure, for `streamcpd.gp.flat`."""
        return flat.encode(self._terms(0))

    @property
    @abstractmethod
    def stationary(self) -> bool:
        """Whether it depends on distance alone."""

    @property
    @abstractmethod
    def scalar_only(self) -> bool:
        """Whether it is a valid covariance only for inputs of one dimension."""

    @property
    @abstractmethod
    def leaves(self) -> tuple["Leaf", ...]: ...

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """Plain JSON data, which `as_kernel` reads. It reads `str(kernel)` too."""

    @abstractmethod
    def _rebuilt(self, values: Iterator[float]) -> Self: ...

    @abstractmethod
    def _terms(self, offset: int) -> flat.Terms:
        """Multiplied out, given where its parameters start."""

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
    """A family of kernels: `variance` times a `formula`, with at most two more fields.

    `formula` is a static method, which is compiled when it is first used. It takes the distance
    between two inputs (or, unless `stationary`, their dot product) and then the other fields. It
    returns its value, its derivative by the first argument, and those by the others' logarithms.
    """

    formula: ClassVar[flat.Formula]
    stationary: ClassVar[bool] = True
    scalar_only: ClassVar[bool] = False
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

    def _terms(self, offset: int) -> flat.Terms:
        return [[flat.Factor(type(self).formula, len(fields(self)), self.stationary, offset)]]


@dataclass(frozen=True)
class Combination(Kernel):
    parts: tuple[Kernel, ...]

    @classmethod
    def of(cls, *kernels: Kernel) -> Kernel:
        parts = [part for k in kernels for part in (k.parts if isinstance(k, cls) else (k,))]
        return parts[0] if len(parts) == 1 else cls(tuple(parts))

    @property
    def stationary(self) -> bool:
        return all(part.stationary for part in self.parts)

    @property
    def scalar_only(self) -> bool:
        return any(part.scalar_only for part in self.parts)

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return tuple(leaf for part in self.parts for leaf in part.leaves)

    def to_data(self) -> dict[str, Any]:
        return {"kind": self.name, "parts": [part.to_data() for part in self.parts]}

    def _rebuilt(self, values: Iterator[float]) -> Self:
        return type(self)(tuple(part._rebuilt(values) for part in self.parts))

    def _terms_of_parts(self, offset: int) -> Iterator[flat.Terms]:
        for part in self.parts:
            yield part._terms(offset)
            offset += len(part.parameters)


class Sum(Combination):
    name = "sum"

    def __str__(self) -> str:
        return "+".join(map(str, self.parts))

    def _terms(self, offset: int) -> flat.Terms:
        return list(itertools.chain(*self._terms_of_parts(offset)))


class Product(Combination):
    name = "product"

    def __str__(self) -> str:
        return "*".join(f"({part})" if isinstance(part, Sum) else str(part) for part in self.parts)

    def _terms(self, offset: int) -> flat.Terms:
        choices = itertools.product(*self._terms_of_parts(offset))
        return [list(itertools.chain(*choice)) for choice in choices]
