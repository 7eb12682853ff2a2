"""Each returns the setting called `name`, or says what is wrong with it."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from streamcpd.errors import InputError, unknown


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not (_is_number(value) and least <= value <= most and value % 1 == 0):
        bounds = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} is {value!r}; give a whole number {bounds}")
    return int(value)


def number_between(name: str, value: Any, low: float, high: float) -> float:
    """Strictly between."""
    if not (_is_number(value) and low < value < high):
        bounds = f"above {low:g}" + ("" if high == math.inf else f" and below {high:g}")
        raise InputError(f"{name} is {value!r}; give a number {bounds}")
    return float(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    if value not in (choices := list(choices)):
        raise unknown(name, str(value), choices)
    return value


def true_or_false(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} is {value!r}; give true or false")
    return bool(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
