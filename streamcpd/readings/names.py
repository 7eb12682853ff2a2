"""What the name of a column or field says of it, in files and messages alike."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from streamcpd.errors import unknown

_TIME = re.compile(
    r"((event|sample|unix|epoch|utc|local) ?)?(time|time ?stamp|date ?time|date|ts|epoch)"
    r"( (utc|gmt|local|iso|unix|epoch|s|sec|seconds|ms|us|ns))?"
    r"|(time|timestamp|date) \d+|zeit|zeitstempel|uhrzeit|datum|fecha|hora|heure|temps|tijd"
)
_MAYBE_TIME = re.compile(r"t|.* (at|ts|time|date|timestamp)")
_MAYBE_STAMP = re.compile(
    r"(.* )?(time ?stamp|date ?time|epoch|ts)( \w+)?|(.* )?(time|at) (utc|gmt|iso|unix( \w+)?)"
    r"|when|dt|tst|(.* )?(ticks|file ?time)|origin|(.* )?stamp|clock|date \w+"
    r"|(last )?(created|updated|changed|seen|recorded|received|observed|measured|sampled|published"
    r"|logged|reported|collected|sent)( on| utc)?"
)
_LABEL = re.compile(
    r"id|mac|name|alias|label|target|path"
    r"|(display|property|point|item|variable|tag) ?(name|alias|id|path)"
)
_UNIT = re.compile(r"(eng(ineering)? )?units?|uom|unit of measure(ment)?|einheit")
_KIND = re.compile(rf"(\w+ )?(type|kind)|{_UNIT.pattern}|u|obis")
_TYPED_VALUE = r"(double|float|int|integer|long|boolean|bool|numeric|number) value|as (double|int)"
_VALUE = re.compile(rf"v|val|(value )?(value|{_TYPED_VALUE})( body)?")
_SENSOR = re.compile(
    r"(sensor|device|dev|tag|station|entity|machine|asset|equipment|meter|host|node|stream|series)"
    r" ?(id|name|key|eui)?|key|id"
)
_CHANNEL = re.compile(
    r"(channel|metric|variable|parameter|field|signal|quantity|measure|measurement)( ?name)?"
    r"|resource name"
)
_ID = re.compile(
    r"(.* )?(id|uuid|guid|code|imei|eui)|unnamed 0|table"
    r"|(sensor|device|station|machine|asset|meter|node|tag|item)id"
    r"|(serial|seq|sequence|row|record)( ?(no|nr|num|number))?|index|idx"
    r"|(sensor|device|station|site|machine|batch|lot|order|part|line|sample) (no|nr|number)"
)

_cached = lru_cache(maxsize=4096)


@_cached
def words(name: str) -> str:
    """`name` as lower-case words, without a unit: `SensorId [-]` gives `sensor id`."""
    name = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", name[:200]))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


@_cached
def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(words(name)))


@_cached
def may_be_time(name: str) -> bool:
    """Whether only the values can tell: `t` may be a temperature, `cycle_time` a duration."""
    return bool(_MAYBE_TIME.fullmatch(words(name)))


@_cached
def may_be_stamp(name: str) -> bool:
    """As `may_be_time`, for a value that is seen to be a date or a recent epoch number."""
    return may_be_time(name) or bool(_MAYBE_STAMP.fullmatch(words(name)))


@_cached
def is_label(name: str) -> bool:
    """Whether it may name one series among several, as `id`, `name` and `alias` do."""
    return bool(_LABEL.fullmatch(words(name)))


@_cached
def is_kind(name: str) -> bool:
    return bool(_KIND.fullmatch(words(name)))


@_cached
def is_unit(name: str) -> bool:
    """Whether the field gives a unit of measurement."""
    return bool(_UNIT.fullmatch(words(name)))


@_cached
def may_give_unit(path: str) -> bool:
    """Whether it is like `unit`, `power_unit` or `units.power`."""
    return is_unit(last_part(path)) or any(map(_UNIT.fullmatch, words(path).split()))


@_cached
def is_value(name: str) -> bool:
    """Whether it says nothing of what was measured, as `value`, `v` and `doubleValue` do not."""
    return bool(_VALUE.fullmatch(words(name)))


@_cached
def is_sensor(name: str) -> bool:
    return bool(_SENSOR.fullmatch(words(name)))


@_cached
def is_channel(name: str) -> bool:
    return bool(_CHANNEL.fullmatch(words(name)))


@_cached
def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(words(name)))


def last_part(path: str) -> str:
    """The name of a nested field itself: `meta.time` gives `time`."""
    return path.rpartition(".")[2] or path


def find_column(name: str, columns: Sequence[str]) -> str:
    """The column that a user means, whatever its letter case, spacing or unit."""
    for spelling in (str, lambda text: text.strip().casefold(), words):
        matches = [column for column in columns if spelling(column) == spelling(name)]
        if len(matches) == 1:
            return matches[0]
    raise unknown("column", name, columns)
