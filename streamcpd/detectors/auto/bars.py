"""From one knob to the log odds that each kind of evidence must reach."""

import math
from collections.abc import Collection

import numpy as np

from streamcpd.arrays import Record, Records
from streamcpd.compiled import inlined
from streamcpd.detectors.auto.layout import layout

PARTS = ("cycles", "windows", "motifs", "routine")

# On a healthy sensor, a likelihood ratio passes N about once in N readings at most. These margins
# over log N pay for what the models leave out, and were set on simulated healthy sensors.
_MARGINS = {"scores": 0, "windows": 0, "pooled": 0, "repeats": 4, "motifs": 4, "pairs": 10}
_ALLOWANCE = 0.35  # the share of log N that a new stream is let off
_YOUNG = 1500.0  # rows, over which that runs out

BARS = layout(**dict.fromkeys(_MARGINS, "f8"), allowance="f8", young="f8")


def set_bars(false_alarm_every: float, width: int, without: Collection[str]) -> Records:
    table = np.zeros(1, BARS)
    for name, margin in _MARGINS.items():
        table[name] = math.log(false_alarm_every * width) + margin
    table["allowance"], table["young"] = _ALLOWANCE * math.log(false_alarm_every), _YOUNG
    if "windows" in without:
        table["windows"] = -1e300
    if "motifs" in without:
        table["motifs"] = np.inf
    return table


@inlined
def youth(bars: Record, rows: int) -> float:
    """From 1 down to 0. A young stream has little evidence to give, and few alarms to its name."""
    return max(1 - rows / bars.young, 0.0)
