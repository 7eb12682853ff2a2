"""The harmless reasons for which a cycle may be out of step, and the shifts that would mend it."""

from collections.abc import Iterator

import numpy as np

from streamcpd.arrays import Floats, Record
from streamcpd.detectors.auto import cycle as cycles
from streamcpd.detectors.auto.window import Window

_HOUR, _DAY = 3600.0, 86400.0


def whole_days(channel: Record, cycle: Record) -> float:
    """The whole number of half days that `cycle` lasts, in ticks; 0 if it is not daily."""
    half_days = 2 * cycles.period(cycle) * channel.step / _DAY
    daily = abs(half_days - round(half_days)) < 0.02 * round(half_days) <= 0.3
    return daily * round(half_days) * _DAY / 2 / channel.step


def excuses(
    channel: Record, cycle: Record, window: Window, split: int
) -> Iterator[tuple[int, Floats, bool]]:
    """Each reason for which `cycle` may have slipped: since which reading, and by how much.

    The flag marks mere unpunctuality, which only a young cycle with sharp edges may plead.
    """
    period, ticks = cycles.period(cycle), window.ticks
    gaps = 1 + np.flatnonzero(
        (np.diff(ticks) > max(period, 30)) & (ticks[1:] > ticks[split] - 2 * period)
    )
    if len(gaps):
        yield int(gaps[-1]), np.linspace(0, period, min(8 * cycle.knots, 400)), False
    if whole_days(channel, cycle):  # daylight saving, part of which may have been made up already
        yield split, np.linspace(-_HOUR, _HOUR, 49) / channel.step, False
    has_edges = cycles.has_edges(cycle.profile[: cycle.knots], cycle.noise)
    if ticks[split] < cycle.strict_from and has_edges:
        reach = round(period / 4)
        yield split, np.arange(-reach, reach + 1, max(reach // 100, 1), dtype=float), True


def fitting_shifts(cycle: Record, window: Window, start: int, shifts: Floats) -> Floats:
    """Those of `shifts` that account for the readings from `start` on, best first."""
    ticks, old = window.ticks[start:], window.dithered[max(start - 100, 0) : start]
    residuals = window.values[start:] - window.seasonal[start:] - old.mean()
    shifted = cycles.values_at(cycle, (ticks + shifts[:, None]).ravel()).reshape(len(shifts), -1)
    misfits = np.mean((residuals + cycles.values_at(cycle, ticks) - shifted) ** 2, axis=1)
    unshifted = np.mean(residuals**2)
    limit = min(unshifted / 2, 3 * old.var() + unshifted / 10)
    return shifts[np.argsort(misfits)[: np.sum(misfits < limit)]]
