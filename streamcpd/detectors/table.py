"""States as rows of one array, so that one compiled call serves many sensors."""

import numpy as np
from numpy.typing import DTypeLike

from streamcpd.arrays import Records
from streamcpd.errors import StateError


class Table:
    """A structured array that grows on demand. A row of zeros is a fresh state."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.rows: Records = np.zeros(0, dtype)

    def reset(self, slot: int) -> None:
        if slot >= len(self.rows):
            grown = np.zeros(slot + slot // 2 + 1, self.rows.dtype)
            grown.view(np.uint8)[: self.rows.nbytes] = self.rows.view(np.uint8)
            self.rows = grown
        self._bytes(slot)[:] = 0

    def dump(self, slot: int) -> bytes:
        return self._bytes(slot).tobytes()

    def load(self, slot: int, data: bytes) -> None:
        if len(data) != self.rows.itemsize:
            raise StateError(
                f"a stored state has {len(data)} bytes where these settings need "
                f"{self.rows.itemsize}; restore it with the settings that made it"
            )
        self._bytes(slot)[:] = np.frombuffer(data, np.uint8)

    def _bytes(self, slot: int) -> Records:
        return self.rows[slot : slot + 1].view(np.uint8)
