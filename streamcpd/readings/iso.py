"""Many ISO 8601 times at once."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import sub

import numpy as np

from streamcpd.arrays import Floats, Ints

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_FORM = re.compile(rb"0000-00-00[T ]00:00:00(?:\.(?P<fraction>0{1,9}))?(?P<zone>Z|[-+]00:00|)\n")
_WORTH_ARRAYS = 150
_EXACT_IN_A_FLOAT = 2**53


def iso_seconds(stamps: Sequence[str], local_is_utc: bool) -> Floats:
    """Raises TypeError or ValueError unless all have a zone, or are many of one form in UTC."""
    if len(stamps) >= _WORTH_ARRAYS:
        text = "\n".join(stamps).encode() + b"\n"
        form = _FORM.match(zeros := text.translate(_ZEROS))
        if form and (form["zone"] or local_is_utc) and zeros == form[0] * len(stamps):
            micros = _micros(np.frombuffer(text, np.uint8).reshape(len(stamps), -1), form)
            if np.abs(micros).max() < _EXACT_IN_A_FLOAT:
                return micros / 1e6
    spans = map(sub, map(datetime.fromisoformat, stamps), repeat(_EPOCH))
    return np.fromiter(map(timedelta.total_seconds, spans), np.float64, len(stamps))


def _micros(characters: np.ndarray, form: re.Match[bytes]) -> Ints:
    """`characters` has a row for each time."""
    digits = (characters - ord("0")).T

    def number(start: int, length: int = 2, most: int = 10**6) -> Ints:
        total = digits[start].astype(np.int64)
        for place in digits[start + 1 : start + length]:
            total = 10 * total + place
        if total.max() > most:
            raise ValueError("not a time")
        return total

    seconds = _midnights(number(0, 4), number(5), number(8))
    seconds += 3600 * number(11, most=23) + 60 * number(14, most=59)
    seconds += number(17, most=59)
    if len(form["zone"]) > 1:
        start = form.start("zone")
        offset = 3600 * number(start + 1, most=23) + 60 * number(start + 4, most=59)
        seconds += offset if form["zone"].startswith(b"-") else -offset
    places = min(len(form["fraction"] or b""), 6)
    return seconds * 10**6 + (number(20, places) * 10 ** (6 - places) if places else 0)


def _midnights(year: Ints, month: Ints, day: Ints) -> Ints:
    """In seconds since 1970. Raises ValueError for a date that does not exist."""
    months = (year - 1970) * 12 + month - 1
    first = months.min()
    starts = np.arange(first, months.max() + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    days = starts[months - first] + day - 1
    if ((month < 1) | (month > 12) | (day < 1) | (days >= starts[months - first + 1])).any():
        raise ValueError("not a date")
    return days * 86_400
