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
    """The base class of covariance functions. `+` and `*` combine two of them.

    `str(kernel)` is text that every detector's `kernel` argument accepts. Parameter vectors are
    ordered by `leaves`, and within a leaf by its fields.

    Examples
    --------
    >>> from streamcpd.gp.kernels import RBF, Constant
    >>> (RBF(lengthscale=3) + Constant()).parameter_names
    ['rbf.variance', 'rbf.lengthscale', 'constant.variance']
    """

    name: ClassVar[str]

    def __call__(self, left: ArrayLike, right: ArrayLike | None = None) -> Floats:
        """Evaluate the covariance matrix.

        Parameters
        ----------
        left, right
            Inputs of shape (n,) or (n, dimensions), and (m,) or (m, dimensions). `right` defaults
            to `left`.

        Returns
        -------
        numpy.ndarray
            Of shape (n, m).
        """
        return flat.matrix(self.code, self.parameters, *self._inputs(left, right))

    def gradients(self, left: ArrayLike, right: ArrayLike | None = None) -> Floats:
        """Differentiate the covariance matrix with respect to `log_parameters`.

        Parameters
        ----------
        left, right
            Inputs of shape (n,) or (n, dimensions), and (m,) or (m, dimensions). `right` defaults
            to `left`.

        Returns
        -------
        numpy.ndarray
            Of shape (parameters, n, m).
        """
        stack = flat.matrix_gradients(self.code, self.parameters, *self._inputs(left, right))
        return np.moveaxis(stack, -1, 0)

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum.of(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel") -> "Kernel":
        return Product.of(self, other) if isinstance(other, Kernel) else NotImplemented

    @property
    def parameters(self) -> Floats:
        """The values of all parameters, in the order of `parameter_names`."""
        return np.array([value for leaf in self.leaves for value in asdict(leaf).values()])

    @property
    def log_parameters(self) -> Floats:
        """The logarithms of `parameters`, which are what optimisers adjust."""
        return np.log(self.parameters)

    @property
    def parameter_names(self) -> list[str]:
        """Names such as "rq.lengthscale". They repeat if a family occurs twice."""
        return [f"{leaf.name}.{name}" for leaf in self.leaves for name in asdict(leaf)]

    def with_log_parameters(self, log_parameters: ArrayLike) -> Self:
        """Copy the kernel with other parameters.

        Parameters
        ----------
        log_parameters
            The logarithms of the new values, in the order of `parameter_names`.

        Returns
        -------
        Kernel
            A kernel of the same structure.
        """
        values = np.exp(np.asarray(log_parameters, float))
        if values.shape != self.parameters.shape:
            raise InputError(f"{self} has {len(self.parameters)} parameters, not {values.shape}")
        return self._rebuilt(iter(values))

    @cached_property
    def code(self) -> flat.Code:
        """The kernel's structure, encoded for `streamcpd.gp.flat`."""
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
    def leaves(self) -> tuple["Leaf", ...]:
        """The elementary kernels that it combines, from left to right."""

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """The kernel as plain JSON data, which `streamcpd.gp.parsing.as_kernel` reads."""

    @abstractmethod
    def _rebuilt(self, values: Iterator[float]) -> Self: ...

    @abstractmethod
    def _terms(self, offset: int) -> flat.Terms:
        """The kernel as a sum of products. Its parameters start at `offset`."""

    def _inputs(self, left: ArrayLike, right: ArrayLike | None) -> tuple[Floats, Floats]:
        rows, columns = as_points(left), as_points(left if right is None else right)
        if rows.shape[1] != columns.shape[1]:
            raise InputError(f"inputs have {rows.shape[1]} and {columns.shape[1]} dimensions")
        if self.scalar_only and rows.shape[1] > 1:
            raise InputError(f"{self} takes inputs of one dimension, not {rows.shape[1]}")
        return rows, columns


def as_points(inputs: ArrayLike) -> Floats:
    """Copy inputs into the layout that compiled code takes.

    Parameters
    ----------
    inputs
        Of shape (n,) or (n, dimensions).

    Returns
    -------
    numpy.ndarray
        C-contiguous floats of shape (n, dimensions).

    Examples
    --------
    >>> as_points([1, 2, 3]).shape
    (3, 1)
    """
    points = np.array(inputs, np.float64, order="C", ndmin=1)
    return points[:, None] if points.ndim == 1 else points


@dataclass(frozen=True)
class Leaf(Kernel):
    """The base class of elementary kernels: `variance` times a `formula`.

    A subclass may add up to two fields. Its `formula` is a static method, compiled at first use. It
    takes the distance between two inputs (their dot product if `stationary` is false), and then the
    added fields. It returns its value, the derivative with respect to the first argument, and the
    derivatives with respect to the logarithms of the added fields.

    Parameters
    ----------
    variance
        The factor σ².

    Examples
    --------
    >>> from streamcpd.gp.kernels import Linear
    >>> isinstance(Linear(), Leaf), Linear().stationary
    (True, False)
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
    """The base class of `Sum` and `Product`.

    Parameters
    ----------
    parts
        The kernels that are combined.

    Examples
    --------
    >>> from streamcpd.gp.kernels import RBF, Constant
    >>> [part.name for part in (RBF() + Constant()).parts]
    ['rbf', 'constant']
    """

    parts: tuple[Kernel, ...]

    @classmethod
    def of(cls, *kernels: Kernel) -> Kernel:
        """Combine `kernels`, flattening nested combinations. One kernel is returned as it is."""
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
    """k = k₁ + k₂ + ..., the kernel of a sum of independent processes. `+` makes one.

    Parameters
    ----------
    parts
        The terms.

    Examples
    --------
    >>> from streamcpd.gp.kernels import Constant, Linear
    >>> (Linear() + Constant())([2.0], [3.0]).tolist()
    [[7.0]]
    """

    name = "sum"

    def __str__(self) -> str:
        return "+".join(map(str, self.parts))

    def _terms(self, offset: int) -> flat.Terms:
        return list(itertools.chain(*self._terms_of_parts(offset)))


class Product(Combination):
    """k = k₁ k₂ ..., such as a cycle whose shape changes slowly. `*` makes one.

    Parameters
    ----------
    parts
        The factors.

    Examples
    --------
    >>> from streamcpd.gp.kernels import RBF, Periodic
    >>> str(RBF(lengthscale=200) * Periodic(period=24))
    'rbf(lengthscale=200.0)*periodic(period=24.0)'
    """

    name = "product"

    def __str__(self) -> str:
        return "*".join(f"({part})" if isinstance(part, Sum) else str(part) for part in self.parts)

    def _terms(self, offset: int) -> flat.Terms:
        choices = itertools.product(*self._terms_of_parts(offset))
        return [list(itertools.chain(*choice)) for choice in choices]
