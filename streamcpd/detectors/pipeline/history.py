"""Each series' recent readings, kept to date and describe a change.

The last `RECENT` readings are kept whole, and one in `STRIDE` of those before, so a change that
is noticed long after it began is dated to within `STRIDE` readings.
"""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import brief, inlined, jit
from streamcpd.arrays import Floats, Ints, Record, Records

RECENT = 256
SPARSE = 128
STRIDE = 13  # a prime, so that it seldom falls in step with a cycle


class Past(NamedTuple):
    """Readings, oldest first. `ordinals` count the readings that the detector was given."""

    ordinals: Ints
    indices: Ints
    stamps: Floats
    values: Floats


def history_dtype(width: int) -> np.dtype:
    size = RECENT + SPARSE
    return np.dtype(
        [
            ("count", "i8"),
            ("last_index", "i8"),
            ("regime_start", "i8"),  # the ordinal at which the last change began
            ("cells", "f8", (size, 1 + width)),  # the stamp, then the values
            ("low_indices", "u4", (size,)),  # the low bits; `last_index` gives the rest
        ],
        align=True,
    )


@jit
def record(
    histories: Records, slots: Ints, indices: Ints, stamps: Floats, values: Floats, start: int
) -> None:
    for i in range(start, len(slots)):
        remember(histories[slots[i]], indices[i], stamps[i], values[i])


@inlined
def remember(history: Record, index: int, stamp: float, values: Floats) -> None:
    _store(history, history.count % RECENT, index, stamp, values)
    if history.count % STRIDE == 0:
        _store(history, RECENT + history.count // STRIDE % SPARSE, index, stamp, values)
    history.last_index = index
    history.count += 1


@inlined
def _store(history: Record, place: int, index: int, stamp: float, values: Floats) -> None:
    history.low_indices[place] = index & 0xFFFFFFFF
    history.cells[place, 0] = stamp
    for column in range(len(values)):
        history.cells[place, 1 + column] = values[column]


def recall(history: Record) -> Past:
    return Past(*_recall(history[None]))


@brief
def _recall(histories: Records) -> tuple[Ints, Ints, Floats, Floats]:
    history = histories[0]
    first_recent = max(history.count - RECENT, 0)
    first_sparse = max((history.count - 1) // STRIDE - SPARSE + 1, 0)
    sparse = max((first_recent + STRIDE - 1) // STRIDE - first_sparse, 0)
    count, width = sparse + history.count - first_recent, history.cells.shape[1] - 1
    ordinals, indices = np.empty(count, np.int64), np.empty(count, np.int64)
    stamps, values = np.empty(count), np.empty((count, width))
    for i in range(count):
        ordinals[i] = (first_sparse + i) * STRIDE if i < sparse else first_recent + i - sparse
        place = RECENT + (first_sparse + i) % SPARSE if i < sparse else ordinals[i] % RECENT
        rows_ago = (history.last_index - history.low_indices[place]) & 0xFFFFFFFF
        indices[i], stamps[i] = history.last_index - rows_ago, history.cells[place, 0]
        for column in range(width):
            values[i, column] = history.cells[place, 1 + column]
    return ordinals, indices, stamps, values
