"""The harmless reasons for which a cycle's phase may jump: an outage, or daylight saving."""

import numpy as np

from streamcpd._jit.decorators import in_python, jit
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.seasonal import cycle as cycles
from streamcpd.detectors.seasonal.model import in_use, value_at

HOUR, _DAY = 3600.0, 86400.0
_BETWEEN_CLOCK_CHANGES = 30 * _DAY
_PHASES, _CLOCK_CHANGES = np.linspace(0, 1, 400), np.linspace(-HOUR, HOUR, 9)  # shifts to try
_UNEXPLAINED = 0.25  # the share of the residuals' mean square that a shift may leave


def realign(model: Record, step: float, ticks: Floats, residuals: Floats, length: int) -> bool:
    """Shift the cycles if that accounts for the last `length` residuals, and say whether it did.

    `step` is the seconds in a tick.
    """
    used = in_use(model)
    periods = [in_python(cycles.period)(cycle) for cycle in used]
    longest, now = max(periods), ticks[-1]
    gaps = (ticks[1:] - ticks[:-1] > max(longest, 30)).nonzero()[0]
    may_change_clock = (
        not model.clock_change or (now - model.clock_change) * step > _BETWEEN_CLOCK_CHANGES
    )
    if len(gaps):
        start, shifts = gaps[-1] + 1, _PHASES * longest
    elif may_change_clock and any(calendar_period(period * step) for period in periods):
        start, shifts = max(len(ticks) - length, 0), _CLOCK_CHANGES / step
    else:
        return False
    misfits = _misfits(model, ticks[start:], residuals[start:], shifts)
    if misfits.min() > _UNEXPLAINED * (residuals[start:] @ residuals[start:]):
        return False
    # A sharp edge that is late fits every shift long enough, and a clock moves by the whole hour.
    fitting = np.flatnonzero(misfits <= 1.2 * misfits.min())
    best = fitting[np.abs(shifts[fitting]).argmax()] if not len(gaps) else misfits.argmin()
    for cycle in used:
        cycle.phase += cycle.rate * (now + shifts[best] - cycle.anchor)
        cycle.anchor, cycle.learned_to = now, model.histories[cycle.level].open_bin
        cycle.moves_with = cycle.moves_without = cycle.lag_sum = cycle.lag_weight = (
            cycle.lag_bins
        ) = 0
    model.clock_change = model.clock_change if len(gaps) else now
    return True


@jit
def _misfits(model: Record, ticks: Floats, residuals: Floats, shifts: Floats) -> Floats:
    """For each shift of the cycles, the sum of the squared residuals that it would leave."""
    misfits = np.zeros(len(shifts))
    for i, tick in enumerate(ticks):
        reading = residuals[i] + value_at(model, tick)
        for k, shift in enumerate(shifts):
            misfits[k] += (reading - value_at(model, tick + shift)) ** 2
    return misfits


def calendar_period(seconds: float) -> float:
    """The whole number of half days, up to a week, that is within 2% of a period; or 0."""
    nearest = round(2 * seconds / _DAY) * _DAY / 2
    return nearest if abs(seconds - nearest) < 0.02 * nearest and nearest <= 7 * _DAY else 0.0
