"""One channel's seasonal model: up to three cycles, and the binned residuals that they learn from.

Time is in ticks, which are usual steps between readings.
"""

import numpy as np

from streamcpd._jit.decorators import inlined, jit, pasted
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.seasonal import bins, periods
from streamcpd.detectors.seasonal import cycle as cycles

MOST_CYCLES = 3
MAY_HAVE_SHIFTED = 1 << bins.LEVELS  # a further bit of `due`

SEASONAL = layout(
    histories=(bins.HISTORY, bins.LEVELS),
    cycles=(cycles.CYCLE, MOST_CYCLES),
    due="i8",  # a bit for each history that may hold a new cycle, or whose cycle is out of phase
    clock_change="f8",  # the tick at which a cycle last followed daylight saving
)


@inlined
def longest_period(model: Record) -> float:
    """In ticks; 0 without a cycle."""
    longest = 0.0
    for c in range(MOST_CYCLES):
        if model.cycles[c].knots:
            longest = max(longest, cycles.period(model.cycles[c]))
    return longest


@jit
def values_at(model: Record, ticks: Floats) -> Floats:
    """The sum of the cycles."""
    values = np.empty(len(ticks))
    for i, tick in enumerate(ticks):
        values[i] = value_at(model, tick)
    return values


@inlined
def value_at(model: Record, tick: float) -> float:
    total = 0.0
    for c in range(MOST_CYCLES):
        if model.cycles[c].knots:
            total += cycles.value_at(model.cycles[c], tick)
    return total


@inlined
def predict(model: Record, tick: float) -> tuple[float, bool]:
    """The sum of the cycles, and whether each is known at this phase."""
    total, known = 0.0, True
    for c in range(MOST_CYCLES):
        if model.cycles[c].knots:
            total += cycles.value_at(model.cycles[c], tick)
            known &= not cycles.is_unknown(model.cycles[c], tick)
    return total, known


@pasted
def learn(model: Record, tick: float, residual: float) -> None:
    for level in range(bins.LEVELS):
        history = model.histories[level]
        if not bins.write(history, bins.WIDTHS[level], tick, residual):
            continue
        for c in range(MOST_CYCLES):
            cycle = model.cycles[c]
            if cycle.knots and cycle.level == level:
                model.due |= (cycles.learn(cycle, history) or cycles.is_harmful(cycle)) << level
        if history.closed >= max(history.search_at, 48):
            # Searches back off while they fail, as they do for ever on most sensors.
            pause = min(history.closed // 4, bins.LENGTH // 2) << min(history.failures, 3)
            history.search_at = history.closed + pause
            model.due |= periods.has_peak(history, level) << level


@jit
def skip_step(model: Record) -> None:
    """Learn nothing within half a period of now. A centred mean would take a step for shape."""
    for c in range(MOST_CYCLES):
        cycle = model.cycles[c]
        if cycle.knots:
            cycle.learned_to = model.histories[cycle.level].open_bin + cycle.knots // 2 + 2


@jit
def drop_cycles(model: Record) -> None:
    """Have the cycles dropped, as if they had done harm."""
    for c in range(MOST_CYCLES):
        model.cycles[c].moves_with, model.cycles[c].moves_without = 1.0, 0.0
    model.due |= 1
