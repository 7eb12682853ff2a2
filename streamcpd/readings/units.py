"""Units of measurement: which words are units, and how one converts into another."""

import re
from functools import lru_cache

_UNIT = re.compile(
    r"[(\[].*|.*[%°/].*|-|(deg\w* ?\w*|rpm|bar|mbar|psi|utc|ts|rn|avg|smp|sec|min|units?|volts?)"
    r"|[kmµunhM]?(m|s|g|l|v|a|w|wh|pa|hz|k|c|f|n|j|h)[23²³]?|ppm|ppb|db|lux|[ymdhs:. -]{5,}"
    r"|celsius|fahrenheit|kelvin|percent|pascal|(amp|watt|lit(re|er)|met(re|er)|second)s?"
    r"|yr|mo|dy|hr|mn|ft|nmi|\*[cf]",
    re.IGNORECASE,
)
_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_SCALED = re.compile(
    rf"({'|'.join(_PREFIXES)})(Wh?|VA|[vV][aA][rR]|V|Ah?|Hz|Pa|bar|J|g|m|[Ll]|s|[Bb](?:/s|ps)?|Ω|S|N)"
)
_SECONDS = {"min": 60, "mins": 60, "h": 3600, "hour": 3600, "hours": 3600, "day": 86_400}
_COUNTS = {"": 1.0, "K": 1e3, "k": 1e3, "Mil": 1e6, "Bil": 1e9}  # as dashboards shorten numbers


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


@lru_cache(maxsize=256)
def conversion(unit: str, into: str) -> float | None:
    """The factor from `kW` into `W` and the like; None if they measure different things."""
    if unit == into:
        return 1.0
    (base, size), (other_base, other_size) = _in_base(unit), _in_base(into)
    return size / other_size if base == other_base else None


def _in_base(unit: str) -> tuple[str, float]:
    if unit in _COUNTS:
        return "", _COUNTS[unit]
    if unit in _SECONDS:
        return "s", _SECONDS[unit]
    match = _SCALED.fullmatch(unit)
    return (match[2], _PREFIXES[match[1]]) if match else (unit, 1.0)
