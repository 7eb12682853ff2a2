"""Each series' recent readings, kept to date and describe a change.

The last `RECENT` readings are kept whole, and one in `STRIDE` of those before, so a change that
is noticed long after it began is dated to within `STRIDE` readings.
"""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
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
    count, last_index = int(history["count"]), int(history["last_index"])
    recent = np.arange(max(count - RECENT, 0), count)
    newest_sparse = (count - 1) // STRIDE
    sparse = np.arange(max(newest_sparse - SPARSE + 1, 0), newest_sparse + 1)
    sparse = sparse[sparse * STRIDE < recent[0]]
    places = np.concatenate([RECENT + sparse % SPARSE, recent % RECENT])
    rows_ago = (last_index - history["low_indices"][places].astype(np.int64)) & 0xFFFFFFFF
    cells = history["cells"][places]
    ordinals = np.concatenate([sparse * STRIDE, recent])
    return Past(ordinals, last_index - rows_ago, cells[:, 0], cells[:, 1:])
