"""Units of measurement: which words are units, and how one converts into another."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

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
    rf"({'|'.join(_PREFIXES)})(Wh?|VA|[vV][aA][rR]|V|Ah?|Hz|Pa|J|g|m|[Ll]|s|[Bb](?:/s|ps)?|Ω|S|N)"
)
_SHORT_COUNTS = {
    "": 1.0,
    "K": 1e3,
    "k": 1e3,
    "Mil": 1e6,
    "Bil": 1e9,
}  # as dashboards shorten numbers
_DEGREE = re.compile(r"(?:°|deg(?:rees?)?) ?_?([cfk])|(c)el(?:sius)?|(f)ahrenheit|(k)elvin")


class _Scale(NamedTuple):
    """A value in the base unit is `size * value + offset`."""

    base: str
    size: float = 1.0
    offset: float = 0.0


_TEMPERATURES = {
    "C": _Scale("K", 1, 273.15),
    "F": _Scale("K", 5 / 9, 273.15 - 32 * 5 / 9),
    "K": _Scale("K"),
}
_OTHERS = {
    **dict.fromkeys(("min", "mins"), _Scale("s", 60)),
    **dict.fromkeys(("h", "hour", "hours"), _Scale("s", 3600)),
    **dict.fromkeys(("km/h", "kph"), _Scale("m/s", 1 / 3.6)),
    "day": _Scale("s", 86_400),
    "mph": _Scale("m/s", 0.44704),
    "kn": _Scale("m/s", 1852 / 3600),
    "bar": _Scale("Pa", 1e5),
    "mbar": _Scale("Pa", 100),
    "psi": _Scale("Pa", 6894.757293168),
    "inHg": _Scale("Pa", 3386.389),
    "ppb": _Scale("ppm", 1e-3),
    "kw": _Scale("W", 1e3),
    "kwh": _Scale("Wh", 1e3),
    "w": _Scale("W"),
    "wh": _Scale("Wh"),
}


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def base_unit(unit: str) -> str:
    """The same text for all units that convert into each other: `W` for `kW`."""
    return _scale(unit).base


@lru_cache(maxsize=256)
def converter(unit: str, into: str) -> Callable[[float], float] | None:
    """Converts a value from `kW` into `W` and the like; None if they measure different things."""
    source, target = _scale(unit), _scale(into)
    if source.base != target.base:
        return None
    factor, shift = source.size / target.size, (source.offset - target.offset) / target.size
    # Rounded, so that 1.1 kW is exactly the 1100 W that the sensor would have written.
    return lambda value: float(f"{value * factor + shift:.12g}")


@lru_cache(maxsize=256)
def suffix_converter(unit: str, into: str) -> Callable[[float], float] | None:
    """`converter` for a unit that follows its number in one cell, where `1.2 K` may be 1200."""
    if unit in _SHORT_COUNTS and into in _SHORT_COUNTS:
        return lambda value: float(f"{value * _SHORT_COUNTS[unit] / _SHORT_COUNTS[into]:.12g}")
    return converter(unit, into)


@lru_cache(maxsize=256)
def _scale(unit: str) -> _Scale:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°"))
    if degree := _DEGREE.fullmatch(unit.lower()):
        unit = "".join(filter(None, degree.groups())).upper()
    if known := _TEMPERATURES.get(unit) or _OTHERS.get(unit):
        return known
    if match := _SCALED.fullmatch(unit):
        return _Scale({"l": "L"}.get(match[2], match[2]), _PREFIXES[match[1]])
    return _Scale(unit.casefold())
