"""Structured dtypes whose fields read as attributes, in Python as in compiled code.

Passing a record from Python to a kernel formats its whole dtype as text, which takes up to 50 µs.
A kernel that is called often therefore takes `record[None]`, an array that is a view of it.
"""

from operator import itemgetter
from typing import Any

import numpy as np


class _Row(np.void):  # type: ignore[misc]
    """Like `np.record`, at a fraction of its cost."""

    __setattr__ = np.void.__setitem__


def layout(**fields: Any) -> np.dtype:
    """Each field is a dtype, or a pair of a dtype and a shape."""
    for name in fields:
        setattr(_Row, name, property(itemgetter(name)))
    return np.dtype((_Row, np.dtype(list(fields.items()), align=True)))
