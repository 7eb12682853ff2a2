"""A file that has been opened and understood."""

from collections.abc import Iterator
from typing import Protocol

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.history import History


class Log(Protocol):
    keyed: bool
    """Whether it names its sensors itself."""
    early_time: float
    """One of its first times, or NaN."""
    is_lone_record: bool
    """Whether it is one row without a time, as a file of settings is."""
    date_order: str | None

    @property
    def left_out(self) -> dict[str, str]:
        """The columns or fields that are not used, each with the reason."""

    def readings(self, name: str, counters: Counters, history: History) -> Iterator[Readings]:
        """Read it, once. `name` is for the rows that name no sensor."""

    def describe(self) -> list[str]:
        """What has been understood so far, besides the sensors and the channels."""


class NoNumbersError(InputError):
    """The file holds no readings, which among several files is no reason to stop."""


class NoLogError(InputError):
    """The file is something else, which is no reason to stop if the user did not name it."""
