"""The harmless reasons for which a cycle's phase may jump: an outage, or daylight saving."""

import numpy as np

from streamcpd.arrays import Floats, Record
from streamcpd.detectors.seasonal import cycle as cycles
from streamcpd.detectors.seasonal.model import in_use

HOUR, _DAY = 3600.0, 86400.0
_BETWEEN_CLOCK_CHANGES = 30 * _DAY
_UNEXPLAINED = 0.25  # the share of the residuals' mean square that a shift may leave


def realign(model: Record, step: float, ticks: Floats, residuals: Floats, length: int) -> bool:
    """Shift the cycles if that accounts for the last `length` residuals, and say whether it did.

    `step` is the seconds in a tick.
    """
    used = in_use(model)
    longest, now = max(map(cycles.period, used)), ticks[-1]
    gaps = np.flatnonzero(np.diff(ticks) > max(longest, 30))
    may_change_clock = (
        not model.clock_change or (now - model.clock_change) * step > _BETWEEN_CLOCK_CHANGES
    )
    if len(gaps):
        start, shifts = gaps[-1] + 1, np.linspace(0, longest, 400)
    elif may_change_clock and any(calendar_period(cycles.period(c) * step) for c in used):
        start, shifts = max(len(ticks) - length, 0), np.linspace(-HOUR, HOUR, 9) / step
    else:
        return False
    ticks, residuals = ticks[start:], residuals[start:]
    moved = (ticks + shifts[:, None]).ravel()
    gains = sum(
        cycles.values_at(cycle, moved).reshape(len(shifts), -1) - cycles.values_at(cycle, ticks)
        for cycle in used
    )
    misfits = np.mean((residuals - gains) ** 2, axis=1)
    if misfits.min() > _UNEXPLAINED * np.mean(residuals**2):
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


def calendar_period(seconds: float) -> float:
    """The whole number of half days, up to a week, that is within 2% of a period; or 0."""
    nearest = round(2 * seconds / _DAY) * _DAY / 2
    return nearest if abs(seconds - nearest) < 0.02 * nearest and nearest <= 7 * _DAY else 0.0
