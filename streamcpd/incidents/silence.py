"""When a sensor, or one of its channels, counts as silent."""

from collections.abc import Mapping
from typing import Literal

import msgspec

# Nothing is silent before it has missed this many of its usual steps.
MISSED_STEPS = 5
# With fewer values than this there is no usual step, so a stray message never opens an incident.
MIN_VALUES = 3


class Activity(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """When one channel has had values."""

    values: int
    first_row: int
    last_row: int
    heard: float
    """When the last came."""
    time: float | None = None
    """The time that the last gave for itself."""
    value: float | None = None
    """The last."""

    @property
    def usual_rows(self) -> float:
        """The mean number of its sensor's rows from one value to the next."""
        return max((self.last_row - self.first_row) / max(self.values - 1, 1), 1.0)

    def is_overdue(self, rows: int) -> bool:
        """Whether it has missed too many values, now that its sensor has had `rows` rows."""
        missed = rows - 1 - self.last_row
        return self.values >= MIN_VALUES and missed > MISSED_STEPS * self.usual_rows


class Silence(msgspec.Struct, frozen=True, array_like=True):
    sensor: str
    channel: str | None
    """None for the whole sensor."""
    kind: Literal["silent", "gaps"]
    """`gaps` if rows still come, but with no value."""
    since: float
    step: float
    """The usual time between its values."""
    last_row: int
    """The last row with a value. Only a value in another row ends the silence."""


def silences(
    sensor: str,
    channels: Mapping[str, Activity],
    rows: int,
    heard: float,
    step: float,
    now: float,
    silent_after: float,
) -> list[Silence]:
    """What is silent of a sensor whose last of `rows` rows came at `heard`, about `step` apart.

    That is the sensor as a whole, or else any of its channels. `channels` is never empty: before
    the first value, it has one entry without values, which says since when there were none.
    """
    if all(now - each.heard <= silent_after for each in channels.values()):
        return []
    latest = max(channels.values(), key=lambda each: each.last_row)
    if now - heard > max(silent_after, MISSED_STEPS * step):
        return [Silence(sensor, None, "silent", heard, step, latest.last_row)]
    regular = [each.usual_rows for each in channels.values() if each.values >= MIN_VALUES]
    usual_rows, missed = min(regular, default=1.0), rows - 1 - latest.last_row
    if now - latest.heard > silent_after and missed > MISSED_STEPS * usual_rows:
        return [Silence(sensor, None, "gaps", latest.heard, step * usual_rows, latest.last_row)]
    return [
        Silence(sensor, name, "gaps", each.heard, step * each.usual_rows, each.last_row)
        for name, each in channels.items()
        if now - each.heard > silent_after and each.is_overdue(rows)
    ]
