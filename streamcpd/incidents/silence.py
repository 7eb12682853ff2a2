"""When a sensor, or one of its channels, counts as silent."""

from typing import Literal, NamedTuple

import msgspec

# Nothing is silent before it has missed this many of its usual steps.
MISSED_STEPS = 5
# With fewer values than this there is no usual step, so a stray message never opens an incident.
LEAST_VALUES = 3


class Activity(NamedTuple):
    """When one channel has had values."""

    values: int
    first_row: int
    last_row: int
    heard: float
    """When the last came."""

    @property
    def usual_rows(self) -> float:
        """The mean number of its sensor's rows from one value to the next."""
        return (self.last_row - self.first_row) / max(self.values - 1, 1)

    def is_overdue(self, rows: int) -> bool:
        """Whether it has missed too many values, now that its sensor has had `rows` rows."""
        missed = rows - 1 - self.last_row
        return self.values >= LEAST_VALUES and missed > MISSED_STEPS * self.usual_rows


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
