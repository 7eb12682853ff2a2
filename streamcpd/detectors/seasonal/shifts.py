"""The harmless reasons for which a cycle's phase may jump: an outage, or daylight saving."""

import math

import numpy as np

from streamcpd._jit.decorators import jit, pasted
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.seasonal import cycle as cycles
from streamcpd.detectors.seasonal.model import MOST_CYCLES, longest_period, value_at

HOUR, _DAY = 3600.0, 86400.0
_BETWEEN_CLOCK_CHANGES = 30 * _DAY
_PHASES, _CLOCK_CHANGES = np.linspace(0, 1, 400), np.linspace(-HOUR, HOUR, 9)  # shifts to try
_UNEXPLAINED = 0.25  # the share of the residuals' mean square that a shift may leave


@pasted
def realign(model: Record, step: float, ticks: Floats, values: Floats, length: int) -> bool:
    """Shift the cycles if that makes them fit the last `length` values, and say whether it did.

    `step` is the seconds in a tick, and `values` are readings less their typical residual.
    """
    shift, is_clock_change = _best_shift(model, step, ticks, values, length)
    if math.isnan(shift):
        return False
    for c in range(MOST_CYCLES):
        cycle = model.cycles[c]
        if not cycle.knots:
            continue
        cycle.phase += cycle.rate * (ticks[-1] + shift - cycle.anchor)
        cycle.anchor, cycle.learned_to = ticks[-1], model.histories[cycle.level].open_bin
        cycle.moves_with = cycle.moves_without = 0
        cycle.lag_sum = cycle.lag_weight = cycle.lag_bins = 0
    model.clock_change = ticks[-1] if is_clock_change else model.clock_change
    return True


@pasted
def _best_shift(
    model: Record, step: float, ticks: Floats, values: Floats, length: int
) -> tuple[float, bool]:
    """The shift in ticks, or NaN if none fits; and whether it is a change of the clocks."""
    longest, follows_clock = longest_period(model), False
    for c in range(MOST_CYCLES):
        if model.cycles[c].knots:
            follows_clock |= calendar_period(cycles.period(model.cycles[c]) * step) > 0
    for i in range(len(ticks) - 1, 0, -1):
        if ticks[i] - ticks[i - 1] > max(longest, 30):
            return _fitting_shift(model, ticks[i:], values[i:], _PHASES, longest, 1.0), False
    since = (ticks[-1] - model.clock_change) * step
    if not follows_clock or (model.clock_change and since <= _BETWEEN_CLOCK_CHANGES):
        return math.nan, False
    # A sharp edge that is late fits every shift long enough, and a clock moves by the whole hour.
    i = max(len(ticks) - length, 0)
    return _fitting_shift(model, ticks[i:], values[i:], _CLOCK_CHANGES, 1 / step, 1.2), True


@jit
def _fitting_shift(
    model: Record, ticks: Floats, values: Floats, shifts: Floats, unit: float, tolerance: float
) -> float:
    """The largest of `unit * shifts` whose error is within `tolerance` times the least, or NaN."""
    errors, least, best = np.empty(len(shifts)), math.inf, math.nan
    for k, shift in enumerate(shifts):
        errors[k] = _squared_error(model, ticks, values, unit * shift)
        least = min(least, errors[k])
    if least > _UNEXPLAINED * _squared_error(model, ticks, values, 0.0):
        return math.nan
    for k, shift in enumerate(shifts):
        if errors[k] <= tolerance * least and not abs(shift) <= abs(best):
            best = shift
    return unit * best


@jit
def _squared_error(model: Record, ticks: Floats, values: Floats, shift: float) -> float:
    total = 0.0
    for i, tick in enumerate(ticks):
        total += (values[i] - value_at(model, tick + shift)) ** 2
    return total


@jit
def calendar_period(seconds: float) -> float:
    """The whole number of half days, up to a week, that is within 2% of a period; or 0."""
    nearest = round(2 * seconds / _DAY) * _DAY / 2
    return nearest if abs(seconds - nearest) < 0.02 * nearest and nearest <= 7 * _DAY else 0.0
