"""The hazard function: the probability that a run ends, given its length."""

from collections.abc import Callable
from typing import Annotated, TypeAlias

import msgspec
import numpy as np

from streamcpd.arrays import Floats

LONGEST = 10_000
"""Longer runs have the hazard of this length."""

Probability: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1)]
Rate: TypeAlias = Annotated[float, msgspec.Meta(gt=0, lt=1)]
_Coefficient: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]


class Logistic(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """height / (1 + exp(-(slope * length + offset)))"""

    height: Rate = 0.02
    slope: _Coefficient = 1.0
    offset: _Coefficient = 1.0


Hazard: TypeAlias = Rate | Logistic | Annotated[list[Probability], msgspec.Meta(min_length=1)]


def tabulate(hazard: Hazard | Callable[[int], float]) -> Floats:
    """The hazard at run lengths 1, 2, ..., up to the length from which it is constant."""
    if isinstance(hazard, Logistic):
        from scipy.special import expit  # slow to import, and seldom needed

        table = hazard.height * expit(hazard.slope * np.arange(1, LONGEST + 1) + hazard.offset)
    elif callable(hazard):
        table = np.array([hazard(length) for length in range(1, LONGEST + 1)], np.float64)
    else:
        table = np.array(hazard, np.float64, ndmin=1)
    changing = np.flatnonzero(table != table[-1])
    return table[: changing[-1] + 2 if len(changing) else 1].copy()
