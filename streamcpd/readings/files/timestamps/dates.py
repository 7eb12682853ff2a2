"""Dates as people write them, and which of day and month comes first."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from functools import lru_cache
from itertools import pairwise

from streamcpd.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86_400

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen januari",
    "february februar février févr fév febrero febbraio februari",
    "march märz mär mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei",
    "june juni juin junio giugno giu",
    "july juli juillet juil julio luglio lug",
    "august août agosto ago augustus",
    "september sept septembre septiembre settembre set",
    "october oktober okt octobre octubre ottobre ott",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic dicembre",
)
_MONTHS = {
    name: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in (names[:3], *names.split())
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|de|t|m|[年月日년월일]"
)
_PERIOD = re.compile(r"(\d{4})\W?([qw])(\d\d?)|(q)([1-4])\W?(\d{4})")


class AmbiguousDatesError(InputError):
    pass


@lru_cache(maxsize=4096)
def parse_date(text: str, order: str) -> int | None:
    """The date's midnight in seconds since 1970. `order` matters only where the text needs it."""
    try:
        found = _date(text.strip().casefold(), order) if len(text) <= 60 else None
    except ValueError:
        return None
    return (found - date(1970, 1, 1)).days * DAY if found else None


def month_number(name: str) -> int | None:
    return _MONTHS.get(name.strip().casefold())


def _date(text: str, order: str) -> date | None:
    if period := _PERIOD.fullmatch(text):
        year, count = int(period[1] or period[6]), int(period[3] or period[5])
        weekly = period[2] == "w"
        return date.fromisocalendar(year, count, 1) if weekly else date(year, 3 * count - 2, 1)
    if not text[:1].isalnum() and not text.startswith(("[", ",")):
        return None
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    if not words:
        return _numeric(numbers, order)
    if len(words) > 1 or words[0] not in _MONTHS:
        return None
    match numbers:
        case [year_text] if len(year_text) == 4 or text.startswith(f"{words[0]}-"):
            return _checked(year_text, _MONTHS[words[0]], 1)
        case [first, last]:
            year_first = len(first) == 4 or (order == "ymd" and len(last) == 2)
            year_text, day = (first, last) if year_first else (last, first)
            return _checked(year_text, _MONTHS[words[0]], day)
    return None


def _numeric(numbers: list[str], order: str) -> date | None:
    match numbers:
        case [digits] if len(digits) == 8:
            return _checked(digits[:4], digits[4:6], digits[6:])
        case [year, month] if len(year) == 4:
            return _checked(year, month, 1)
        case [month, year] if len(year) == 4:
            return _checked(year, month, 1)
        case [year, month, day] if len(year) == 4 or order == "ymd":
            return _checked(year, month, day)
        case [day, month, year] if order == "dmy":
            return _checked(year, month, day)
        case [month, day, year]:
            return _checked(year, month, day)
    return None


def _checked(year: str, month: str | int, day: str | int) -> date | None:
    if len(year) not in (2, 4) or max(len(str(month)), len(str(day))) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    return date(century + int(year), int(month), int(day))


def needs_order(text: str) -> bool:
    return bool(re.fullmatch(r"\D*\d\d?[-/. ]+\d\d?[-/. ]+(\d\d|\d{4})\D*", text))


Spans = Mapping[str, tuple[float, float]]
"""For each date as written, in the file's order, its earliest and latest time of day."""


def possible_orders(spans: Spans) -> list[str]:
    """The orders in which the most dates exist."""
    valid = {order: sum(parse_date(text, order) is not None for text in spans) for order in ORDERS}
    orders = [order for order in ORDERS if valid[order] == max(valid.values())]
    if len(orders) > 1 and "ymd" in orders and _extent(spans, "ymd") >= _extent(spans, orders[0]):
        orders.remove("ymd")  # This order is rare, so it must fit better than the others.
    if "dmy" in orders and "mdy" in orders and all("." in text for text in spans):
        orders.remove("mdy")  # Nobody writes that with points.
    return orders


def choose_order(spans: Spans) -> str:
    """Among the possible orders, the only one that gives a sensible log."""
    orders = possible_orders(spans)
    tests: tuple[Callable[[Spans, str], bool], ...] = (_in_sequence, _without_long_gaps, _regular)
    for test in tests:
        orders = [order for order in orders if test(spans, order)] or orders
    for text in spans:
        if len({parse_date(text, order) for order in orders}) > 1:
            flags = " or ".join(f"--date-order {order}" for order in orders)
            raise AmbiguousDatesError(
                f"the date {text!r} is ambiguous, and no other shows whether the day or the month"
                f" comes first; give {flags}"
            )
    return orders[0]


def _days(spans: Spans, order: str) -> list[tuple[float, float, float]]:
    midnights = ((parse_date(text, order), span) for text, span in spans.items())
    return [(day, day + span[0], day + span[1]) for day, span in midnights if day is not None]


def _steps(spans: Spans, order: str) -> list[float]:
    return [later[0] - earlier[0] for earlier, later in pairwise(_days(spans, order))]


def _extent(spans: Spans, order: str) -> float:
    return sum(map(abs, _steps(spans, order)))


def _in_sequence(spans: Spans, order: str) -> bool:
    return len({step > 0 for step in _steps(spans, order)}) <= 1


def _without_long_gaps(spans: Spans, order: str) -> bool:
    """Whether no pause is longer than a night."""
    days = sorted(_days(spans, order))
    return all(later[1] - earlier[2] <= 0.7 * DAY for earlier, later in pairwise(days))


def _regular(spans: Spans, order: str) -> bool:
    steps = [abs(step) for step in _steps(spans, order)]
    return not steps or max(steps) <= 1.2 * min(steps)
