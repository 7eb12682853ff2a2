"""Single times, as messages and options give them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from streamcpd.arrays import Bools, Floats
from streamcpd.errors import InputError
from streamcpd.readings.epochs import EPOCHS, LEAST_EPOCH, common_unit, epoch_unit
from streamcpd.readings.iso import iso_seconds

UNKNOWN_TIME = "NaT"
"""Stands for a calendar time that is not known."""
COUNT_MARK = "#"
"""Begins a plain count that would pass for an epoch number. Alone, it is a count not known."""

_YEAR = 365 * 86_400
JSON_DATE = re.compile(r"/Date\((\d{1,15})([-+]\d{4})?\)/")
"""Milliseconds since 1970 in UTC, as .NET's older JSON writes them."""

Instant = tuple[float, bool]
"""A time as `Readings` holds it, and whether it is a calendar time."""


def find_zone(name: str | None) -> tzinfo:
    """The zone of a name in any letter case, or of an offset such as +05:30."""
    if name is None:
        return UTC
    try:
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo({zone.lower(): zone for zone in available_timezones()}[name.lower()])
    except (KeyError, ValueError):
        raise InputError(
            f"unknown time zone {name!r}: give a name such as Europe/Berlin, or +01:00"
        ) from None


def check_time_format(time_format: str | None) -> None:
    names = (*EPOCHS, "count")
    if time_format is not None and time_format not in names and "%" not in time_format:
        raise InputError(
            f"unknown time format {time_format!r}: give {', '.join(names)},"
            " or a pattern such as '%d.%m.%Y %H:%M'"
        )


def _from_iso(text: str) -> datetime:
    """Also with `UTC` for `Z`, Java's `[Europe/Paris]`, and mosquitto's `Z+0100`."""
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return datetime.fromisoformat(
            re.sub(r"Z(?=[-+])|\[[\w/+-]*\]$", "", re.sub(" (UTC|GMT)$", "Z", text))
        )


def _may_be_compact(least: int, most: int) -> bool:
    """Whether the range holds numbers of 10, 12 or 14 digits that begin as 1950 to 2099 do."""
    return any(most >= 1950 * scale and least < 2100 * scale for scale in (10**6, 10**8, 10**10))


def _compact(number: float, near: float) -> datetime | None:
    """Read 2026031400 as 14 March, unless as seconds since 1970 it is within a year of `near`."""
    if type(number) is not int or not 10**9 < number < 10**14 or abs(number - near) < _YEAR:
        return None
    if len(digits := str(number)) % 2 or not "1950" <= digits[:4] < "2100":
        return None
    try:
        parts = [int(digits[at : at + 2]) for at in range(4, len(digits), 2)]
        return datetime(int(digits[:4]), *parts)  # type: ignore[arg-type]
    except ValueError:
        return None


class InstantReader:
    """Reads ISO 8601, epoch numbers and plain counts, or else the format that it is given."""

    def __init__(self, time_format: str | None = None, timezone: str | None = None) -> None:
        check_time_format(time_format)
        self._format = time_format
        self._pattern = time_format if time_format and "%" in time_format else None
        self._zone = find_zone(timezone)

    def read(self, value: Any, near: float = math.nan) -> Instant:
        """Raise ValueError or OverflowError for what is no time.

        A local time that occurs twice is taken as the one closer to `near`.
        """
        kind = type(value)
        if kind is str:
            if value[4:5] != "-" or value[7:8] != "-" or self._pattern:
                return self._read_text(value, near)
            value = _from_iso(value)
        elif self._pattern and kind is int:
            return self._read_text(str(value), near)
        elif kind is int or kind is float:
            return self._read_number(value, near)
        elif kind is date:
            value = datetime(value.year, value.month, value.day)
        elif kind is not datetime:
            raise ValueError("not a time")
        return (value.timestamp() if value.tzinfo else self._localise(value, near)), True

    def read_all(self, values: Sequence[Any], near: Floats) -> tuple[Floats, Bools]:
        """`read` for each value; faster where all are numbers of one unit, or ISO 8601."""
        count = len(values)
        with suppress(TypeError, ValueError, OverflowError):
            kinds = set() if self._format or type(values[0]) is str else set(map(type, values))
            if kinds in ({int}, {float}):
                numbers = np.fromiter(values, np.int64 if int in kinds else np.float64, count)
                if found := self._read_numbers(numbers):
                    return found
            elif not self._pattern:
                return iso_seconds(values, self._zone is UTC), np.ones(count, bool)
        times, clocks = zip(*map(self.read, values, near.tolist()), strict=True)
        return np.array(times), np.array(clocks)

    def _read_numbers(self, numbers: np.ndarray) -> tuple[Floats, Bools] | None:
        """None unless all are plain counts, or all are of one epoch."""
        least, most = numbers.min().item(), numbers.max().item()
        if not math.isfinite(most - least) or (type(least) is int and _may_be_compact(least, most)):
            return None
        if most < LEAST_EPOCH:
            return numbers.astype(np.float64), np.zeros(len(numbers), bool)
        unit = common_unit(least, most)
        if not unit or (EPOCHS[unit].is_local and self._zone is not UTC):
            return None
        return EPOCHS[unit].all_seconds(numbers), np.ones(len(numbers), bool)

    def _read_text(self, text: str, near: float) -> Instant:
        text = text.strip()
        if text == UNKNOWN_TIME:
            return math.nan, True
        if text.startswith(COUNT_MARK):
            count = float(text[1:] or "nan")
            return (count if math.isfinite(count) else math.nan), False
        if written := JSON_DATE.fullmatch(text):
            return EPOCHS["ms"].seconds(int(written[1])), True
        if self._pattern:
            return self.read(datetime.strptime(text, self._pattern), near)
        try:
            number = int(text) if text.isdigit() else float(text)
        except ValueError:
            text = text.replace("/", "-")
            return self.read(datetime.fromisoformat(text + "-01" * (len(text) == 7)), near)
        return self._read_number(number, near)

    def _read_number(self, number: float, near: float) -> Instant:
        if not math.isfinite(number):
            raise ValueError("not a time")
        if not self._format and (written := _compact(number, near)):
            return self._localise(written, near), True
        unit = self._format or epoch_unit(number)
        if unit is None or unit not in EPOCHS:
            return float(number), False
        seconds = EPOCHS[unit].seconds(number)
        if EPOCHS[unit].is_local and self._zone is not UTC:
            return self._localise(datetime(1970, 1, 1) + timedelta(seconds=seconds), near), True
        return seconds, True

    def _localise(self, local: datetime, near: float) -> float:
        first, second = (local.replace(tzinfo=self._zone, fold=f).timestamp() for f in (0, 1))
        return second if abs(second - near) < abs(first - near) else first
