"""A column of dates and times written as text."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from streamcpd.arrays import Bools, Floats
from streamcpd.errors import InputError
from streamcpd.readings.files.tables.table import mapped
from streamcpd.readings.files.timestamps import dates
from streamcpd.readings.files.timestamps.zones import fixed_offset

CLOCK = (
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[ap])(?:\.?\s?m)?\b\.?)?|\s*(?P<bare_half>[ap])\.?\s?m\b\.?)"
)
_ZONE = r"\s*(?P<zone>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|z|utc?|msk|[a-z]{2,3}t)\b"
STAMP = (
    rf"(?i)^(?P<before>(?:.*?\D)??){CLOCK}(?:{_ZONE})?(?:\s*\[.*\]|\s+[a-z]{{3,4}}$)?(?P<after>.*)$"
)

_COMMON = re.compile(
    r"(?P<day>.{6,18}?)(?:(?P<gap>[T ])\d\d?:\d\d(?P<seconds>:\d\d(?P<fraction>\.\d+)?)?"
    r"(?P<half> [AP]M)?(?P<zone>Z|[-+][\d:]{4,5})?)?"
)
_COMMON_DAYS = {
    r"\d{4}([-/])\d\d\1\d\d": "%Y{mark}%m{mark}%d",
    r"\d\d?([-/.])\d\d?\1(\d\d){1,2}": "%{order[0]}{mark}%{order[1]}{mark}{year}",
    r"\d\d?([- ])[A-Za-z]{3}\1(\d\d){1,2}": "%d{mark}%b{mark}{year}",
    r"\d\d?( )[A-Za-z]{4,} \d{4}": "%d %B %Y",
    r"[A-Za-z]{3}( )\d\d?, \d{4}": "%b %d, %Y",
    r"[A-Za-z]{4,}( )\d\d?, \d{4}": "%B %d, %Y",
}
# Outside these, polars may have put a year of two digits in antiquity, or 69 in the wrong century.
_TRUSTED_TIMES = (-3e10, 3.12e9)
# Rewritten so that each time of day has colons: 20240131T235959 and 31.01.2024 23.59.59.
_RESPELLINGS = (
    (r"^(\d{4})-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-.]?(\d\d)[-.]?(\d\d)", "$1-$2-$3 $4:$5:$6"),
    (r"^(\d{4})-?(\d\d)-?(\d\d)[T_ ]?(\d\d)(\d\d)(Z?)$", "$1-$2-$3 $4:$5$6"),
    (r"^(\d{4})-?(\d\d)-?(\d\d)[T_ ]?(\d\d)(Z?)$", "$1-$2-$3 $4:00$5"),
    (r"^(\d{4})(\d\d)(\d\d):?(\d\d):?(\d\d)$", "$1-$2-$3 $4:$5"),
    (r"^([\d./-]{8,10} \d\d?)\.(\d\d)\.(\d\d)$", "$1:$2:$3"),
)


class Stamps(NamedTuple):
    times: Floats
    """NaN where there is none to read."""
    local: Bools | bool = False
    """Which were written without a zone."""


class Calendar:
    """Reads any mixture of forms, once the order of day and month is known."""

    def __init__(self, order: str, has_timezone: bool = True) -> None:
        self._order = order
        self._has_timezone = has_timezone

    def read(self, text: pl.Series) -> Stamps:
        if len(text) < 2 or text.has_nulls() or text[0] != text[1]:
            return self._read(text)
        # The sensors of a long table share each stamp, which is read only once.
        is_new = np.append(True, (text[1:] != text[:-1]).to_numpy())
        times, local = self._read(text.filter(is_new))
        places = np.cumsum(is_new) - 1
        return Stamps(times[places], local if isinstance(local, bool) else local[places])

    def _read(self, text: pl.Series) -> Stamps:
        if pattern := self._common_pattern(text):
            stamps, (least, most) = read_pattern(text, pattern), _TRUSTED_TIMES
            if np.count_nonzero((stamps.times > least) & (stamps.times < most)) == text.count():
                return stamps
        parts = split_stamps(text)
        midnights = {day: self._midnight(day) for day in parts["date"].drop_nulls().unique()}
        offsets = {zone: self._offset(zone) for zone in parts["zone"].drop_nulls().unique()}
        offset = mapped(parts["zone"], offsets, pl.Int64)
        seconds = mapped(parts["date"], midnights, pl.Int64) - offset.fill_null(0)
        return Stamps(in_seconds(seconds * 10**6 + parts["micros"]), offset.is_null().to_numpy())

    def _common_pattern(self, text: pl.Series) -> str | None:
        """The pattern of the first value, if it is one that polars reads by itself, and faster."""
        form = _COMMON.fullmatch(next(filter(None, text[:100].to_list()), ""))
        if not form or not (day := self._day_pattern(form["day"])):
            return None
        clock = f"{form['gap']}%H:%M" if form["gap"] else ""
        clock += ":%S" * bool(form["seconds"]) + "%.f" * bool(form["fraction"])
        clock = clock.replace("%H", "%I") + " %p" if form["half"] else clock
        return day + clock + {None: "", "Z": "Z"}.get(form["zone"], "%#z")

    def _day_pattern(self, day: str) -> str | None:
        if self._order == "ymd" and not day[:4].isdigit():
            return None
        year = "%Y" if day[-4:].isdigit() else "%y"
        for form, pattern in _COMMON_DAYS.items():
            if match := re.fullmatch(form, day):
                return pattern.format(mark=match[1], order=self._order, year=year)
        return None

    def _midnight(self, text: str) -> int | None:
        midnight = dates.parse_date(text, self._order)
        other = {"dmy": "mdy", "mdy": "dmy"}.get(self._order)
        if midnight is None and other and dates.parse_date(text, other) is not None:
            raise InputError(
                f"the date {text!r} does not fit --date-order {self._order}, in which the others"
                " are read; a file must keep to one order"
            )
        return midnight

    def _offset(self, zone: str) -> int | None:
        if (offset := fixed_offset(zone)) is not None:
            return offset
        if not self._has_timezone:
            raise InputError(f"the zone {zone!r} has several meanings or none; give --timezone")
        return None


def split_stamps(text: pl.Series) -> pl.DataFrame:
    """Each value's `date` and `zone` as written, and its time of day in `micros`."""
    text = text.str.strip_chars()
    if (text.str.contains(r"^[\d./-]{8,10}[T_ ]?\d\d[^:]*$|^\d{8}(\d\d)?:")).any():
        for pattern, spelling in _RESPELLINGS:
            text = text.str.replace(pattern, spelling)
    parts = text.str.extract_groups(STAMP).struct.unnest().with_columns(text=text)
    hour, minute, second = (
        pl.col(name).cast(pl.Int64, strict=False).fill_null(0)
        for name in ("hour", "minute", "second")
    )
    half = pl.coalesce("half", "bare_half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    fraction = pl.col("fraction").str.pad_end(6, "0").str.slice(0, 6).cast(pl.Int64, strict=False)
    micros = ((hour * 60 + minute) * 60 + second) * 10**6 + fraction.fill_null(0)
    return parts.select(
        date=pl.coalesce(pl.col("before") + pl.col("after"), "text").str.strip_chars(),
        zone="zone",
        micros=pl.when((hour <= 24) & (minute < 60) & (second <= 60)).then(micros),
    )


def find_order(columns: Iterable[pl.Series]) -> str | None:
    """Go through as much of a column as it takes to tell the order; None if it needs none."""
    spans: dict[str, tuple[float, float]] = {}
    for text in columns:
        micros = pl.col("micros").fill_null(0)
        days = split_stamps(text).group_by("date", maintain_order=True)
        for day, first, last in days.agg(first=micros.min(), last=micros.max()).iter_rows():
            if day and dates.needs_order(day):
                earliest, latest = spans.get(day, (dates.DAY, 0))
                spans[day] = min(earliest, first / 1e6), max(latest, last / 1e6)
        if not spans and text.count():
            return None
        if spans and len(orders := dates.possible_orders(spans)) == 1:
            return orders[0]
    return dates.choose_order(spans) if spans else None


def read_pattern(text: pl.Series, pattern: str) -> Stamps:
    try:
        parsed = text.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"--time-format {pattern}: {str(error).splitlines()[0]}") from error
    return Stamps(in_seconds(parsed.to_physical()), not pattern.endswith(("z", "Z")))


def in_seconds(micros: pl.Series) -> Floats:
    return micros.cast(pl.Float64).to_numpy() / 1e6
