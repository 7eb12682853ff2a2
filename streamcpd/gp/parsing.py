"""Kernels from whatever a user may give: text, JSON data, or GPflow's objects."""

import ast
import inspect
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from streamcpd.errors import InputError, unknown
from streamcpd.gp.from_gpflow import convert, is_gpflow
from streamcpd.gp.kernels import Kernel, Product, Sum
from streamcpd.gp.registry import KERNELS

_EXAMPLE = "write it like matern52, rq+constant or rbf(lengthscale=20)*periodic(period=24)"


def as_kernel(given: Any) -> Kernel:
    """Build a kernel from any form that a detector's `kernel` argument accepts.

    Parameters
    ----------
    given
        A `Kernel`, text such as `"rq(alpha=2)+constant"`, the result of `Kernel.to_data`, or a
        GPflow kernel or model.

    Returns
    -------
    Kernel

    Raises
    ------
    InputError
        If a name, a parameter or the syntax is not valid.

    Examples
    --------
    >>> str(as_kernel("RBF(lengthscale=20) * periodic(period=24)"))
    'rbf(lengthscale=20.0)*periodic(period=24.0)'
    """
    if isinstance(given, Kernel):
        return given
    if isinstance(given, str):
        return _from_text(given)
    if isinstance(given, Mapping):
        return _from_data(given)
    if is_gpflow(given):
        return convert(given).kernel
    raise InputError(f"kernel is {given!r}; {_EXAMPLE}")


def _from_text(text: str) -> Kernel:
    try:
        return _from_syntax(ast.parse(text.strip().lower(), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"cannot read the kernel {text!r}; {_EXAMPLE}") from error


def _from_syntax(node: ast.expr) -> Kernel:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _from_syntax(left) + _from_syntax(right)
        case ast.BinOp(left, ast.Mult(), right):
            return _from_syntax(left) * _from_syntax(right)
        case ast.Name(name):
            return _build(name, {})
        case ast.Call(ast.Name(name), [], keywords):
            return _build(name, {str(each.arg): ast.literal_eval(each.value) for each in keywords})
    raise SyntaxError(ast.unparse(node))


def _from_data(data: Mapping[str, Any]) -> Kernel:
    match dict(data):
        case {"kind": "sum" | "product" as kind, "parts": [_, *_] as parts}:
            return (Sum if kind == "sum" else Product).of(*map(as_kernel, parts))
        case {"kind": str(name), **arguments}:
            return _build(name, arguments)
    raise InputError(f'cannot read the kernel {data!r}; give one like {{"kind": "rbf"}}')


def _build(name: str, arguments: Mapping[str, Any]) -> Kernel:
    if name not in KERNELS:
        raise unknown("kernel", name, KERNELS)
    make = resolve_name(KERNELS[name])
    accepted = inspect.signature(make).parameters
    for argument in arguments:
        if argument not in accepted:
            raise unknown(f"parameter of {name}", argument, accepted)
    return make(**arguments)
