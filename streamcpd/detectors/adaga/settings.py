"""ADAGA's settings: those that depend on each other, or are derived from rates."""

import math

from streamcpd.detectors.adaga.window import Schedule
from streamcpd.errors import InputError

SUBWINDOW, DELTA = 15, 0.6  # the paper's
SHORTEST, LONGEST = 3, 250  # subwindows; the readings kept to date a change reach no farther

_WINDOW = 200
# On white noise, tests pass in short bursts: about this many for each alarm.
_BURST = 2.0


def subwindow_for(change_rate: float, change_risk: float) -> int:
    """The longest with at most `change_risk` of holding a second change (Appendix C)."""
    size = math.log1p(-change_risk) / math.log1p(-change_rate)
    if size < SHORTEST:
        raise InputError(
            f"change_rate {change_rate:g} with change_risk {change_risk:g} gives a subwindow "
            f"under {SHORTEST} readings; lower the rate or raise the risk"
        )
    return int(min(size, LONGEST))


def delta_for(false_alarm_every: float, subwindow: int) -> float:
    """The delta at which white noise raises an alarm about that often.

    There every eigenvalue is the window's variance over the subwindow's, which is chi-square.
    """
    from scipy.special import chdtri  # slow to import, and seldom needed

    chance = min(_BURST / max(false_alarm_every - subwindow, 1.0), 0.25)
    ratio = subwindow / chdtri(subwindow, 1 - chance)
    # The thresholds' reach, as a share of the mean, at which that ratio just meets both.
    reach = min(ratio / (ratio + 2), 1 - 1 / ratio)
    return math.exp(-subwindow * reach**2 / 8)


def plan(
    subwindow: int,
    delta: float,
    batch_size: int,
    max_window: int | None,
    change_rate: float | None,
    change_risk: float,
    false_alarm_every: float | None,
) -> Schedule:
    """Settle the settings that depend on each other."""
    if change_rate is not None:
        if subwindow != SUBWINDOW:
            raise InputError("subwindow and change_rate both set the subwindow; give one of them")
        subwindow = subwindow_for(change_rate, change_risk)
    if false_alarm_every is not None:
        if delta != DELTA:
            raise InputError(
                "delta and false_alarm_every both set the thresholds; give one of them"
            )
        delta = delta_for(false_alarm_every, subwindow)
    if delta <= (least := math.exp(-subwindow / 8)):
        raise InputError(
            f"with a subwindow of {subwindow}, a delta of {delta:g} can never raise an alert; "
            f"give a delta above {least:.3g}, or a longer subwindow"
        )
    if max_window is None:
        max_window = max(_WINDOW, 6 * subwindow)
    if max_window < 3 * subwindow:
        raise InputError(f"max_window is {max_window}; give 3 subwindows or more ({3 * subwindow})")
    return Schedule(subwindow, max_window, batch_size, delta)
