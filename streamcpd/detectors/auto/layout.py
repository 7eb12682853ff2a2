"""Structured dtypes whose fields read as attributes, in Python as in compiled code."""

from typing import Any

import numpy as np


class _Row(np.void):  # type: ignore[misc]
    """Like `np.record`, at a fraction of its cost."""

    __setattr__ = np.void.__setitem__

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except ValueError:
            raise AttributeError(name) from None


def layout(**fields: Any) -> np.dtype:
    """Each field is a dtype, or a pair of a dtype and a shape."""
    return np.dtype((_Row, np.dtype(list(fields.items()), align=True)))
