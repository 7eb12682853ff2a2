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
_SENSOR = re.compile(
    r"(sensor|device|dev|tag|station|entity|machine|asset|equipment|meter|host|node|stream|series)"
    r" ?(id|name|key|eui)?|key|id"
)
_CHANNEL = re.compile(
    r"(channel|metric|variable|parameter|field|signal|quantity|measure|measurement)( ?name)?"
)
_ID = re.compile(
    r"(.* )?(id|uuid|guid|code|imei|eui)|unnamed 0|table"
    r"|(sensor|device|station|machine|asset|meter|node|tag)id"
    r"|(serial|seq|sequence|row|record)( ?(no|nr|num|number))?|index|idx"
    r"|(sensor|device|station|machine|batch|lot|order|part|line|sample) (no|nr|number)"
)


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """`name` as lower-case words, without a unit: `SensorId [-]` gives `sensor id`."""
    name = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", name[:200]))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(words(name)))


def may_be_time(name: str) -> bool:
    """Whether only the values can tell: `t` may be a temperature, `cycle_time` a duration."""
    return bool(_MAYBE_TIME.fullmatch(words(name)))


def is_sensor(name: str) -> bool:
    return bool(_SENSOR.fullmatch(words(name)))


def is_channel(name: str) -> bool:
    return bool(_CHANNEL.fullmatch(words(name)))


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
