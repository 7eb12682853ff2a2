"""Arrays as bytes, which JSON carries in base64 and `unpack` in text.js reads."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamcpd.arrays import Floats

Plain = dict[str, Any]

_MAX_DOUBLES = 50_000


def doubles(values: ArrayLike) -> Plain:
    return {"doubles": np.asarray(values, "<f8").tobytes()}


def singles(values: Floats) -> Plain:
    """In single precision round the median, if the values fit."""
    finite = values[np.isfinite(values)]
    if not len(finite) or not 1e-30 < np.abs(finite).max() < 1e30:
        return doubles(values)
    offset = float(np.median(finite))
    return {"offset": offset, "singles": (values - offset).astype("<f4").tobytes()}


def packed(values: Floats) -> Plain:
    """Exactly, unless there are so many that it is worth halving the page."""
    return doubles(values) if len(values) < _MAX_DOUBLES else singles(values)


def spaced(values: ArrayLike) -> Plain:
    """Exactly, and in three numbers if they are evenly spaced."""
    values = np.asarray(values, float)
    steps = np.diff(values)
    if len(steps) and (steps == steps[0]).all():
        return {"start": float(values[0]), "step": float(steps[0]), "count": len(values)}
    return doubles(values)
