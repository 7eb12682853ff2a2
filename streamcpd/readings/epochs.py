"""Times that are written as a count of units since an origin, such as Unix time or .NET ticks."""

from datetime import date
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints

LEAST_EPOCH = 1e8
"""Smaller numbers are plain counts. As seconds since 1970 this is March 1973."""

_SECOND, _DAY = 10**9, 86_400 * 10**9


class Epoch(NamedTuple):
    nanoseconds: int
    """The length of one unit."""
    origin: int
    """In seconds since 1970."""
    description: str
    is_local: bool = False
    """Whether it counts in the writer's zone rather than in UTC."""

    def seconds(self, number: float) -> float:
        """Unix time, to the microsecond."""
        if isinstance(number, int):
            return (number * self.nanoseconds // 1000 + self.origin * 10**6) / 1e6
        return (round(number * (self.nanoseconds / 1000)) + self.origin * 10**6) / 1e6

    def all_seconds(self, numbers: Ints | Floats) -> Floats:
        """`seconds` for an array. Integers are not rounded to floats first."""
        if numbers.dtype.kind == "f":
            micros = np.round(numbers * (self.nanoseconds / 1000))
        elif self.nanoseconds < 1000:
            micros = numbers // (1000 // self.nanoseconds)
        else:
            micros = numbers * (self.nanoseconds // 1000)
        return (micros + self.origin * 10**6) / 1e6

    def number(self, seconds: float) -> float:
        """The inverse of `seconds`."""
        return (seconds - self.origin) * _SECOND / self.nanoseconds


def _midnight(year: int, month: int = 1, day: int = 1) -> int:
    return (date(year, month, day) - date(1970, 1, 1)).days * 86_400


EPOCHS = {
    "s": Epoch(_SECOND, 0, "s since 1970"),
    "ms": Epoch(10**6, 0, "ms since 1970"),
    "us": Epoch(10**3, 0, "us since 1970"),
    "ns": Epoch(1, 0, "ns since 1970"),
    "100ns": Epoch(100, 0, "100 ns since 1970"),
    "ticks": Epoch(100, _midnight(1), ".NET ticks", is_local=True),
    "ticks-ms": Epoch(10**6, _midnight(1), "ms since the year 1", is_local=True),
    "filetime": Epoch(100, _midnight(1601), "Windows FILETIME"),
    "webkit": Epoch(10**3, _midnight(1601), "us since 1601"),
    "ntp": Epoch(_SECOND, _midnight(1900), "s since 1900"),
    "labview": Epoch(_SECOND, _midnight(1904), "s since 1904"),
    "gps": Epoch(_SECOND, _midnight(1980, 1, 6) - 18, "GPS seconds"),  # 18 leap seconds since 2017
    "y2k": Epoch(_SECOND, _midnight(2000), "s since 2000"),
    "cocoa": Epoch(_SECOND, _midnight(2001), "s since 2001"),
    "excel": Epoch(_DAY, _midnight(1899, 12, 30), "Excel serial days", is_local=True),
    "mjd": Epoch(_DAY, _midnight(1858, 11, 17), "modified Julian days"),
    "julian": Epoch(_DAY, -210_866_760_000, "Julian days"),  # 1970 began at day 2,440,587.5
}
"""By the name that `--time-format` takes."""

# These can be told by size: for the years 2005 to 2045 their counts would be absurd Unix times.
_RANGES = {
    name: (EPOCHS[name].number(_midnight(first)), EPOCHS[name].number(_midnight(2045)))
    for name, first in {
        "ticks": 2005,
        "ticks-ms": 2005,
        "filetime": 2005,
        "webkit": 2005,
        "100ns": 2015,  # Earlier counts overlap those of webkit.
    }.items()
}
_LEAST_IN_A_RANGE = min(least for least, _ in _RANGES.values())


def unix_unit(number: float) -> str | None:
    """The one unit in which `number`, as Unix time, falls between the years 1973 and 5138."""
    if number < LEAST_EPOCH:
        return None
    return "s" if number < 1e11 else "ms" if number < 1e14 else "us" if number < 1e17 else "ns"


def epoch_unit(number: float) -> str | None:
    """The key in `EPOCHS` that the size of `number` implies, or None for a plain count."""
    for name, (least, most) in _RANGES.items() if number >= _LEAST_IN_A_RANGE else ():
        if least <= number < most:
            return name
    return unix_unit(number)


def common_unit(least: float, most: float) -> str | None:
    """The `epoch_unit` of every number in a range, if it is the same for all."""
    unit = epoch_unit(least)
    spans_another = any(least < start and end <= most for start, end in _RANGES.values())
    return unit if unit == epoch_unit(most) and not spans_another else None
