"""ADAGA's settings: those that depend on each other, or are derived from rates."""

import math

from streamcpd.detectors.adaga.window import Schedule
from streamcpd.errors import InputError

SUBWINDOW, DELTA = 15, 0.6  # the paper's
SHORTEST, LONGEST = 3, 250  # of a subwindow; the history for dating a change allows no more

_WINDOW = 200
# On white noise, consecutive tests are correlated, and reject in bursts of about this length.
_REJECTIONS_PER_ALARM = 2.0


def subwindow_for(change_rate: float, change_risk: float) -> int:
    """The longest S with 1 - (1 - change_rate)^S ≤ change_risk (the paper's Appendix C)."""
    size = math.log1p(-change_risk) / math.log1p(-change_rate)
    if size < SHORTEST:
        raise InputError(
            f"change_rate {change_rate:g} with change_risk {change_risk:g} gives a subwindow "
            f"under {SHORTEST} readings; lower the rate or raise the risk"
        )
    return int(min(size, LONGEST))


def delta_for(false_alarm_every: float, subwindow: int) -> float:
    """The delta at which white noise raises an alarm about every `false_alarm_every` readings.

    On white noise, every eigenvalue λ is the window's variance over the subwindow's, so S / λ is
    χ² with S degrees of freedom. With k = √(8 log(1 / delta) / S), the test rejects when
    k ≤ λ / (λ + 2) and k ≤ 1 - 1 / λ.
    """
    from scipy.special import chdtri  # slow to import, and seldom needed

    probability = min(_REJECTIONS_PER_ALARM / max(false_alarm_every - subwindow, 1.0), 0.25)
    ratio = subwindow / chdtri(subwindow, 1 - probability)
    relative_bound = min(ratio / (ratio + 2), 1 - 1 / ratio)
    return math.exp(-subwindow * relative_bound**2 / 8)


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
