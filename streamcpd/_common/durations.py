"""Lengths of time as people write them: `90s`, `5m`, `1h30m`, `7d`."""

import math
import re

from streamcpd.errors import InputError

_UNITS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_PART = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(ms|[wdhms])\s*")


def duration_with_unit(text: str) -> float | None:
    """The seconds in `text`, or None if it is anything else, such as a bare number.

    >>> duration_with_unit("1h30m"), duration_with_unit("90")
    (5400.0, None)
    """
    if not text or _PART.sub("", text):
        return None
    seconds = sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(text))
    return seconds if math.isfinite(seconds) else None


def parse_duration(value: object) -> float:
    """A length of time above 0, in seconds. A bare number is seconds too."""
    text = str(value)
    try:
        seconds = duration_with_unit(text) or float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"{value!r} is not a length of time; write 90, 90s, 5m, 12h or 7d")
    return seconds


def format_duration(seconds: float) -> str:
    """The two largest units.

    >>> format_duration(5400), format_duration(86_400), format_duration(0.5)
    ('1h30m', '1d', '0.5s')
    """
    if seconds < 60:
        return f"{seconds:.3g}s"
    parts: list[str] = []
    rest = round(seconds)
    for unit in "dhms":
        count, rest = divmod(rest, int(_UNITS[unit]))
        if count or parts:
            parts.append(f"{count}{unit}" if count else "")
    return "".join(parts[:2])
