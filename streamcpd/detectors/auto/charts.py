"""The control charts of a channel: which statistic each watches, and its state."""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.records import layout
from streamcpd.detectors.auto.limits import LIMIT
from streamcpd.detectors.auto.windows import SCALES

RAW, RESIDUAL = range(2)  # the signals: the readings, and the readings less their cycles
LEVEL, MOVE, VARIATION, NOISE, DWELL, FLAT, GAP = range(7)  # the statistics
HIGH, LOW = range(2)


class Chart(NamedTuple):
    signal: int
    statistic: int
    scale: int
    side: int


_SCALES = {
    (RAW, LEVEL): (0, 1, 2, 3, 4),
    (RAW, MOVE): (0, 1, 2, 3),
    (RAW, VARIATION): (1, 2, 3),
    (RAW, NOISE): (1, 2),
    (RAW, DWELL): (1,),
    (RAW, FLAT): (0,),
    (RAW, GAP): (1,),
    (RESIDUAL, LEVEL): (0, 1, 2, 3),
    (RESIDUAL, MOVE): (0, 1),
    (RESIDUAL, NOISE): (1, 2),
}
CHARTS = sorted(
    (
        Chart(signal, statistic, scale, side)
        for (signal, statistic), scales in _SCALES.items()
        for scale in scales
        for side in ((HIGH,) if statistic in (VARIATION, FLAT, GAP) else (HIGH, LOW))
    ),
    key=lambda chart: (chart.signal, chart.scale),
)
SIGNAL, STATISTIC, SCALE, SIDE = np.array(CHARTS).T.copy()

NUMBER = np.full((2, GAP + 1, SCALES + 1, 2), -1)
"""Each chart's place in `CHARTS`, by its four fields, or -1."""
NUMBER[SIGNAL, STATISTIC, SCALE, SIDE] = range(len(CHARTS))

FIRST = np.searchsorted(
    SIGNAL * SCALES + SCALE, np.arange(2)[:, None] * SCALES + np.arange(SCALES + 1)
)
"""For each signal, where the charts of each scale begin. Those of the finer scales come before."""

CHART = layout(
    limit=LIMIT,
    value="f8",  # negated on the low side, so that every limit is an upper one
    # An excursion lasts from the first reading above the limit until a window below it.
    since="i8",  # 0 for none
    last_above="i8",
    reported="f8",  # the largest value that the last alert covers
    score="f4",  # the excess over the limit, in margins: 1 is an alert
    explained="?",  # whether the excursion belongs to an alert that was already raised
)
