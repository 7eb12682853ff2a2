"""States as rows of one array, so that one compiled call serves many sensors."""

import numpy as np
from numpy.typing import DTypeLike

from streamcpd._common.memory import advise_huge_pages
from streamcpd.arrays import Records
from streamcpd.errors import StateError

_MOST_SPARE_ROWS = 100


class Table:
    """A structured array that grows on demand. A row of zeros is a fresh state.

    With a `dtype` of `(record, (width,))`, each row holds a record for each channel.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self.rows: Records = np.zeros(0, dtype)
        self.row_size = np.dtype(dtype).itemsize

    def reset(self, slot: int) -> None:
        if slot >= len(self.rows):
            spare = min(slot // 8, _MOST_SPARE_ROWS)  # spare rows take up memory too
            self._grow((slot + spare + 1, *self.rows.shape[1:]))
        self._bytes(slot)[:] = 0

    def dump(self, slot: int) -> bytes:
        return self._bytes(slot).tobytes()

    def load(self, slot: int, data: bytes) -> None:
        if len(data) != self.row_size:
            raise size_error(len(data), self.row_size)
        self._bytes(slot)[:] = np.frombuffer(data, np.uint8)

    def _bytes(self, slot: int) -> Records:
        return self.rows[slot : slot + 1].reshape(-1).view(np.uint8)

    def _grow(self, shape: tuple[int, ...]) -> None:
        try:
            self.rows.resize(shape)  # in place, so that a large table is never held twice
        except ValueError:  # something still looks into it
            grown = np.zeros(shape, self.rows.dtype)
            grown[: len(self.rows)] = self.rows
            self.rows = grown
        advise_huge_pages(self.rows)


def size_error(found: int, needed: int) -> StateError:
    return StateError(
        f"a stored state has {found} bytes where these settings need {needed}; "
        "restore it with the settings that made it"
    )
