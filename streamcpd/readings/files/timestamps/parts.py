"""Times that are written as several numbers: year, month, day of the year, hhmm and so on."""

import re
from collections.abc import Mapping
from functools import cache
from itertools import product

import numpy as np
import polars as pl

from streamcpd.arrays import Floats
from streamcpd.readings import names
from streamcpd.readings.files.tables.table import as_text, mapped, rough_numbers, some_cells
from streamcpd.readings.files.timestamps.dates import DAY, month_number

Parts = dict[str, str]
"""For each part, its column."""

UNNAMED = re.compile(r"column\d+")
IN_ORDER = ("year", "month", "day", "hour", "minute", "second")

_NAMES = {
    "year": r"year|yr|yy|yyyy|jahr|annee|année|ano|año",
    "month": r"month|mo|mon|mm?|monat|mois|mes",
    "day": r"day|dd?|dy|da|tag|jour|dia|día",
    "day of year": r"doy|jday|yday|(julian|jul) ?(day|date)|day of (the )?year|day|jd",
    "hour": r"hour|hh|hr|hours|stunde|heure|hora",
    "hhmm": r"hhmm|hrmn|hr ?min|hour ?min(ute)?|time|hour|hr|hora|utc|gmt|[a-z][sd]t",
    "clock": r"time( \w+)?|uhrzeit|zeit|hora|heure",
    "minute": r"minute|min|mm|mn|mi|minutes",
    "second": r"second|sec|ss|seconds|sekunde",
}
_RANGES = {"year": (0, 2100), "month": (1, 12), "day": (1, 31), "day of year": (1, 366)}
_RANGES |= {"hour": (0, 24), "hhmm": (0, 2400), "minute": (0, 59), "second": (0, 60)}
_RANGES |= {"hhmmss": (0, 240_000), "yyyymmdd": (1900_01_01, 2100_12_31)}
_RANGES |= {
    "yymmdd": (1_01, 99_12_31),
    "ddmmyy": (1_01_00, 31_12_99),
    "mmddyy": (1_01_00, 12_31_99),
}
_RANGES |= {"yyyyddd": (1900_001, 2100_366)}
# Numbers that hold several parts: for each part, the place of its last digit and how many it has.
_PACKED = {
    "yyyymmdd": {"year": (4, 4), "month": (2, 2), "day": (0, 2)},
    "yymmdd": {"year": (4, 2), "month": (2, 2), "day": (0, 2)},
    "ddmmyy": {"day": (4, 2), "month": (2, 2), "year": (0, 2)},
    "mmddyy": {"month": (4, 2), "day": (2, 2), "year": (0, 2)},
    "yyyyddd": {"year": (3, 4), "day of year": (0, 3)},
    "hhmm": {"hour": (2, 2), "minute": (0, 2)},
    "hhmmss": {"hour": (4, 2), "minute": (2, 2), "second": (0, 2)},
}
# What may follow each part, likeliest first.
_NEXT = {"year": ("month", "day of year"), "month": ("day", "day of year"), "hour": ("minute",)}
_NEXT |= dict.fromkeys(("day", "day of year"), ("hour", "hhmm", "clock"))
_NEXT |= dict.fromkeys(("minute", "hhmm"), ("second",))

_DATES = (
    ("year", "month", "day"),
    ("year", "day of year", "month", "day"),
    ("year", "day of year"),
    ("day", "month", "year"),
    ("month", "day", "year"),
    ("yyyymmdd",),
    ("yymmdd",),
    ("ddmmyy",),
    ("mmddyy",),
    ("yyyyddd",),
)
_CLOCKS = (
    (),
    ("hour",),
    ("hhmm",),
    ("hhmmss",),
    ("hour", "minute"),
    ("hhmm", "second"),
    IN_ORDER[3:],
)
_SCHEMES = [*((*date, *clock) for date, clock in product(_DATES, _CLOCKS)), ("year", "month")]
_DATE_NAME = re.compile(r"dat[eu]|yy|day", re.IGNORECASE)
_CLOCK_NAME = re.compile(r"time|zeit|ho?u?r|hh|min|mm|sec|ss|utc|gmt", re.IGNORECASE)
_HOURS_AND_MINUTES = re.compile(r"^\s*(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*$")
_FIRST_COLUMNS = 4
_ROWS = 2000


def named_parts(sample: pl.DataFrame, own: Mapping[str, str]) -> Parts:
    """The parts that the columns' names show, from the year down."""
    parts: Parts = {}
    wanted: tuple[str, ...] = ("year",)
    while found := _next_part(sample, own, parts, wanted):
        parts[found[0]] = found[1]
        wanted = _NEXT.get(found[0], ())
    if "day" in parts and (found := _next_part(sample, own, parts, ("day of year",))):
        parts[found[0]] = found[1]  # It says nothing new, but is no measurement either.
    return parts if len(parts) > 1 else {}


def _next_part(
    sample: pl.DataFrame, own: Mapping[str, str], parts: Parts, wanted: tuple[str, ...]
) -> tuple[str, str] | None:
    for part, name in product(wanted, own):
        word = names.words(own[name])
        if name in parts.values() or not re.fullmatch(_NAMES[part], word):
            continue
        if part == "clock":
            if (cells := some_cells(sample[name], 10)) and all(
                map(_HOURS_AND_MINUTES.match, cells)
            ):
                return part, name
            continue
        numbers = _known(sample[name])
        if part in ("hour", "day of year") and word != "day":  # The last part may have a fraction.
            numbers = np.floor(numbers)
        if part == word == "month" and sample[name].count() and not len(numbers):
            return part, name  # by its name, such as Mar
        # `min` may be a minimum and `mm` the rain: they are parts only if the time needs them.
        is_spare = word in ("min", "mm") and "hour" in parts and _is_strict(_seconds(sample, parts))
        if _fits(numbers, part) and not (is_spare and np.ptp(numbers)):
            return part, name
    return None


def unnamed_parts(sample: pl.DataFrame, columns: list[str]) -> Parts:
    """The fewest adjacent columns near the left that make an orderly time, if any do."""
    sample = sample.head(_ROWS)
    numbers = {name: _known(sample[name]) for name in columns[: _FIRST_COLUMNS + 7]}
    best: Parts = {}
    fits = cache(lambda name, part: _fits(numbers[name], part))
    for start, scheme in product(range(_FIRST_COLUMNS), _SCHEMES):
        parts = dict(zip(scheme, list(numbers)[start:], strict=False))
        if len(parts) < len(scheme) or not all(fits(parts[part], part) for part in parts):
            continue
        if not _is_likely(parts, numbers) or not _is_orderly(
            times := _seconds(sample, parts), parts
        ):
            continue
        if _is_strict(times):
            return _with_zeros(_in_likeliest_order(parts, sample), numbers)
        if len(parts) > len(best) and (
            len(parts) > 3 or "year" not in parts
        ):  # Sensors may share each time.
            best = parts
    return _in_likeliest_order(best, sample)


def _in_likeliest_order(parts: Parts, sample: pl.DataFrame) -> Parts:
    """Read six digits in the order that makes the log shortest: days pass, and not years."""
    if "yymmdd" not in parts:
        return parts
    orders = [
        {order if part == "yymmdd" else part: name for part, name in parts.items()}
        for order in ("yymmdd", "ddmmyy", "mmddyy")
        if _fits(_known(sample[parts["yymmdd"]]), order)
    ]
    return min(orders, key=lambda order: np.nanstd(_seconds(sample, order)).round())


def _with_zeros(parts: Parts, numbers: Mapping[str, Floats]) -> Parts:
    """Add the minutes and seconds that follow, where they are always 0."""
    columns = list(numbers)
    for name in columns[columns.index(list(parts.values())[-1]) + 1 : -1]:
        part = _NEXT.get(list(parts)[-1], ("",))[0]
        if part not in ("minute", "second") or numbers[name].any():
            break
        parts = parts | {part: name}
    return parts


def _is_likely(parts: Parts, numbers: Mapping[str, Floats]) -> bool:
    if "year" not in parts:
        first, *clock = parts.values()
        is_named = bool(_DATE_NAME.search(first))
        are_clocks = all(UNNAMED.fullmatch(name) or _CLOCK_NAME.search(name) for name in clock)
        return len(numbers) > len(parts) and are_clocks and (is_named or "yyyymmdd" in parts)
    years = numbers[parts["year"]]
    if len(np.unique(years)) > len(years) / 2 or len(numbers) == len(parts):
        return False
    are_unnamed = all(map(UNNAMED.fullmatch, parts.values()))
    if years.min() < 100:
        return are_unnamed and len(parts) > 3 and bool(np.ptp(years) < 5)
    if list(parts) == ["year", "month"]:
        return are_unnamed and len(np.unique(numbers[parts["month"]])) == 12
    return are_unnamed or len(parts) > 2


def _is_orderly(times: Floats, parts: Parts) -> bool:
    """Whether they run one way, and in even steps unless they are written to the minute."""
    steps = np.diff(times)
    if np.isnan(times).mean() > 0.01 or len(steps := steps[np.abs(steps) > 0]) < 3:
        return False
    usual = np.median(steps)
    is_even = np.mean(np.abs(steps - usual) <= np.abs(usual) / 8) > 0.8
    return bool(
        np.mean(steps * usual > 0) > 0.95 and (is_even or "minute" in parts or "year" not in parts)
    )


def _is_strict(times: Floats) -> bool:
    return bool(np.mean(np.diff(times) != 0) > 0.95) if len(times) > 1 else True


def restatements(sample: pl.DataFrame, parts: Parts, columns: list[str]) -> list[str]:
    """The columns after the parts that hold the time again: in another zone, or in decimals."""
    sample = sample.head(_ROWS)
    following = columns[max(map(columns.index, parts.values())) + 1 :]
    seconds, again = _seconds(sample, parts), dict(zip(parts, following, strict=False))
    if len(again) == len(parts) and np.mean(np.abs(_seconds(sample, again) - seconds) < DAY) > 0.9:
        return list(again.values())
    years = 1970 + seconds / (365.2425 * DAY)
    decimals = ((seconds % DAY / 3600, 0.02), (years, 0.1), (years % 1 * 365.2425 + 1, 2))
    for name in following[:1]:
        numbers = rough_numbers(sample[name])
        if any(np.mean(np.abs(numbers - each) < error) > 0.95 for each, error in decimals):
            return [name] if np.ptp(_known(sample[name])) else []
    return []


def _known(column: pl.Series) -> Floats:
    numbers = rough_numbers(column.head(_ROWS))
    return numbers[np.isfinite(numbers)]


def _fits(numbers: Floats, part: str) -> bool:
    """Whether nearly all could be that part; a row of totals or a damaged one may not."""
    least, most = _RANGES[part]
    fits = (least <= numbers) & (numbers <= most) & ((numbers % 1 == 0) | (part == "second"))
    if part == "year":
        fits &= (numbers < 100) | (numbers > 1000)
    for inner, (place, digits) in _PACKED.get(part, {}).items():
        least, most = _RANGES[inner]
        value = numbers // 10**place % 10**digits
        fits &= (least <= value) & (value <= most)
    return bool(len(numbers) and fits.mean() > 0.98)


def _seconds(sample: pl.DataFrame, parts: Parts) -> Floats:
    micros = assembled(sample, parts).dt.epoch("us")
    return micros.cast(pl.Float64).to_numpy() / 1e6


def assembled(frame: pl.DataFrame, parts: Parts) -> pl.Series:
    """The times, without a zone; null where the parts make none."""

    def number(part: str, default: float = 0) -> pl.Expr:
        if "clock" in parts and part in IN_ORDER[3:]:
            clock, group = as_text(frame[parts["clock"]]), IN_ORDER.index(part) - 2
            found = clock.str.extract(_HOURS_AND_MINUTES.pattern, group).cast(pl.Float64)
            return pl.lit(found.fill_null(0) if part == "second" else found)
        if part not in parts:
            for packed in (each for each in parts if part in _PACKED.get(each, ())):
                place, digits = _PACKED[packed][part]
                return number(packed) // 10**place % 10**digits
            return pl.lit(default, pl.Float64)
        column = frame[parts[part]]
        values = pl.Series(rough_numbers(column), nan_to_null=True)
        if part == "month" and values.null_count() > column.null_count():
            months = {word: month_number(word) for word in as_text(column).drop_nulls().unique()}
            values = values.fill_null(mapped(as_text(column), months, pl.Float64))
        return pl.when(pl.lit(values).floor().is_between(*_RANGES[part])).then(pl.lit(values))

    year = number("year")
    year = pl.when(year >= 100).then(year).otherwise(year + 1900 + 100 * (year < 69))
    if "yyyyddd" in parts or ("day of year" in parts and "day" not in parts):
        pattern, date = "%Y-%j", [year, number("day of year")]
    else:
        pattern, date = "%Y-%m-%d", [year, number("month"), number("day", 1)]
    text = pl.concat_str([part.cast(pl.Int64) for part in date], separator="-")
    minutes = number("hour") * 60 + number("minute")
    if list(parts) == ["year", "day of year"]:
        minutes = number("day of year") % 1 * DAY / 60
    micros = ((minutes * 60 + number("second")) * 1e6).round().cast(pl.Int64)
    midnight = text.str.to_date(pattern, strict=False).dt.epoch("us")
    return pl.select(
        (midnight + micros).cast(pl.Datetime("us")).alias(next(iter(parts.values())))
    ).to_series()
