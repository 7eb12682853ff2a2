"""Rules for which changes are worth an alert."""

from typing import Literal

import msgspec

from streamcpd._common.durations import duration_with_unit
from streamcpd.change import KINDS, SEVERITIES, Change, Kind, Severity
from streamcpd.errors import InputError, unknown

Direction = Literal["both", "up", "down"]


class Rules(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What a change must meet to be reported. The detector adapts to it either way.

    Size and direction are those of the mean for a change of level or trend, and of the standard
    deviation for a change of variance. They do not apply to `dynamics` and `stuck`.

    Parameters
    ----------
    min_severity
        The lowest severity to report: "info", "warning" or "critical".
    false_alarm_every
        The sensitivity of `auto` for this series, in place of the detector's own.
    min_size
        The smallest change to report, in the sensor's units.
    min_relative_size
        The same as a share of the value before: 0.05 is 5%.
    direction
        "up" for rises only, "down" for falls only, or "both".
    kinds
        The kinds of change to report.
    min_duration
        How long the new behaviour must last, in rows or as a time such as "10m". The alert is held
        back until then.
    cooldown
        How long after an alert the series raises no other, in rows or as a time such as "1h".

    Raises
    ------
    InputError
        If a value is out of range, or is not one of the choices.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> values = np.random.default_rng(0).normal([20] * 500 + [25] * 100, 0.2)
    >>> len(Detector(rules=Rules(min_size=1)).update_many(values))
    1
    >>> len(Detector(rules=Rules(min_size=10)).update_many(values))
    0
    """

    min_severity: Severity = "warning"
    false_alarm_every: float | None = None
    min_size: float = 0.0
    min_relative_size: float = 0.0
    direction: Direction = "both"
    kinds: tuple[Kind, ...] = KINDS
    min_duration: int | str = 0
    cooldown: int | str = 0

    def __post_init__(self) -> None:
        for name in ("min_size", "min_relative_size", "min_duration", "cooldown"):
            value = getattr(self, name)
            if name in ("min_duration", "cooldown") and isinstance(value, str):
                if duration_with_unit(value) is None:
                    raise InputError(f"{name} is {value!r}; give rows, or a time such as 90s or 1h")
            elif not value >= 0:
                raise InputError(f"{name} is {value}; give 0 or more")
        if self.false_alarm_every is not None and not 2 <= self.false_alarm_every < 1e300:
            raise InputError(f"false_alarm_every is {self.false_alarm_every}; give 2 or more")
        if self.direction not in ("both", "up", "down"):
            raise unknown("direction", self.direction, ("both", "up", "down"))
        if self.min_severity not in SEVERITIES:
            raise unknown("severity", self.min_severity, SEVERITIES)
        for kind in self.kinds:
            if kind not in KINDS:
                raise unknown("kind", kind, KINDS)

    def admit(self, change: Change) -> bool:
        """Whether `change` is of a wanted severity, kind, size and direction."""
        if SEVERITIES.index(change.severity) < SEVERITIES.index(self.min_severity):
            return False
        if change.kind not in self.kinds:
            return False
        if change.kind in ("dynamics", "stuck"):
            return True
        before, after = change.before, change.after
        old, new = (
            (before.std, after.std) if change.kind == "variance" else (before.mean, after.mean)
        )
        rose = after.slope > before.slope if change.kind == "trend" else new > old
        large = abs(new - old) >= max(self.min_size, self.min_relative_size * abs(old))
        return large and self.direction in ("both", "up" if rose else "down")


def rows_and_seconds(length: int | str) -> tuple[int, float]:
    """A `min_duration` or a `cooldown` in both measures, of which one is 0."""
    return (0, duration_with_unit(length) or 0.0) if isinstance(length, str) else (length, 0.0)
