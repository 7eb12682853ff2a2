"""Maintenance windows, and which sensors are muted at a given moment."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import Any, Literal, get_args

import msgspec

from streamcpd._common.text import matches
from streamcpd.errors import InputError

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_DAYS: tuple[Day, ...] = get_args(Day)


class Window(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, dict=True):
    """A time in which some sensors page nobody. With times of day, it recurs."""

    sensors: str = "*"
    start: Any
    end: Any
    days: tuple[Day, ...] = ()
    """The days on which it starts; every day if there are none."""
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        start, end = self._bounds
        if isinstance(start, time) != isinstance(end, time):
            raise InputError("give start and end both as dates, or both as times of day")
        if isinstance(start, datetime) and self.days:
            raise InputError("days is for a window that recurs; give start and end as times of day")
        if isinstance(start, datetime) and isinstance(end, datetime) and start >= end:
            raise InputError(f"end ({self.end}) is not after start ({self.start})")

    def until(self, now: float) -> float | None:
        """When the window ends, if it is open at `now`."""
        for start, end in self._occurrences(now):
            if start.timestamp() <= now < end.timestamp():
                return end.timestamp()
        return None

    def _occurrences(self, now: float) -> Iterable[tuple[datetime, datetime]]:
        """Those that could hold `now`. One that ends no later than it starts ends the next day."""
        start, end = self._bounds
        if isinstance(start, datetime) and isinstance(end, datetime):
            yield start, end
        elif isinstance(start, time) and isinstance(end, time):
            today = datetime.fromtimestamp(now, self._zone).date()
            for day in (today - timedelta(1), today):
                if _DAYS[day.weekday()] in (self.days or _DAYS):
                    last = day + timedelta(end <= start)
                    yield (
                        datetime.combine(day, start, self._zone),
                        datetime.combine(last, end, self._zone),
                    )

    @cached_property
    def _zone(self) -> tzinfo:
        from streamcpd.readings.instants import find_zone  # numpy is slow to import

        return find_zone(self.timezone)

    @cached_property
    def _bounds(self) -> tuple[datetime | time, datetime | time]:
        return _moment("start", self.start, self._zone), _moment("end", self.end, self._zone)


def _moment(name: str, value: Any, zone: tzinfo) -> datetime | time:
    """TOML has types for dates and times, and text serves too."""
    text = value.isoformat() if isinstance(value, date | time) else str(value)
    try:
        if ":" not in text[:3]:
            moment = datetime.fromisoformat(text)
            return moment if moment.tzinfo else moment.replace(tzinfo=zone)
        of_day = time.fromisoformat("00:00" if text == "24:00" else text.zfill(5))
        if of_day.tzinfo is None:
            return of_day
    except ValueError:
        pass
    raise InputError(f'{name} is {value!r}; write "2026-03-01 08:00", or "22:00" to recur')


def muted_patterns(
    now: float, windows: Iterable[Window], mutes: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Each pattern of sensors that is muted at `now`, and until when. `mutes` has that form."""
    active = {pattern: until for pattern, until in (mutes or {}).items() if until > now}
    for window in windows:
        if until := window.until(now):
            active[window.sensors] = max(until, active.get(window.sensors, until))
    return active


def muted_until(sensor: str, patterns: Mapping[str, float]) -> float | None:
    return max((end for each, end in patterns.items() if matches(sensor, each)), default=None)
