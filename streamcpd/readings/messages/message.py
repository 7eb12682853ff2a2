"""One message, the rows that it is turned into, and how it is refused."""

import codecs
import math
from collections.abc import Mapping
from decimal import Decimal
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

from streamcpd.readings.documents import TooDeepError, parse_json
from streamcpd.readings.instants import Instant, InstantReader

if TYPE_CHECKING:
    from streamcpd.readings.messages.records.uses import Uses

Reason = Literal[
    "too_large",
    "too_deep",
    "too_many_channels",
    "malformed",
    "no_numbers",
    "bad_time",
    "bad_name",
    "unknown_schema",
]
REASONS: tuple[Reason, ...] = get_args(Reason)

MAX_NAME = 1024

_NUMERIC = (float, int, str, Decimal)
_GAPS = {"", "na", "n/a", "#n/a", "null", "none", "bad"}
_BOOLEANS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}


class UnreadableError(Exception):
    """A message cannot be read. `reason` is fit for a metric's label."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class NoticeError(Exception):
    """A message that is not meant to hold readings, such as a deletion. It is passed over."""


class Row(NamedTuple):
    sensor: str | None
    """None where neither the message nor its key gives a name."""
    instant: Instant
    values: dict[str, float]
    """NaN is a gap."""


class Message:
    """A record's payload, as bytes, as text or as JSON, and what else is known of it."""

    __slots__ = (
        "_body",
        "_document",
        "_max_depth",
        "_times",
        "is_json",
        "key",
        "payload",
        "stamp",
        "unused_labels",
        "uses",
    )

    def __init__(
        self, payload: bytes, key: str | None, stamp: float, times: InstantReader, max_depth: int
    ) -> None:
        self.payload, self.key = payload, key
        self.stamp = stamp
        """The record's time in seconds since 1970, or NaN."""
        self._body = payload.removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\0")
        self.is_json = self._body[:1] in b'{["'
        """Whether it begins as JSON does."""
        self.uses: Uses | None = None
        """Where to note what each field is used for, if anyone asks."""
        self.unused_labels: dict[tuple[str | None, str, str], str] = {}
        """Labels in lists that name nothing, each by its sensor, its path and a channel."""
        self._document: Any = None
        self._times, self._max_depth = times, max_depth

    @property
    def text(self) -> str:
        try:
            return self._body.decode()
        except UnicodeDecodeError:
            raise UnreadableError("malformed", "it is not UTF-8 text") from None

    @property
    def document(self) -> Any:
        if self._document is None:
            try:
                self._document = parse_json(self._body, self._max_depth)
            except TooDeepError:
                raise
            except ValueError as error:
                raise UnreadableError("malformed", f"it is not JSON: {error}") from None
        return self._document

    def instant(self, value: Any) -> Instant:
        """Read the message's own time, or fall back on the record's."""
        if value is None or value == "":
            return self.stamp, not math.isnan(self.stamp)
        try:
            return self._times.read(value, self.stamp)
        except (ValueError, OverflowError):
            raise UnreadableError(
                "bad_time",
                f"{brief(value)} is no time; send ISO 8601 or an epoch number, or set time_format",
            ) from None

    def sensor(self, name: str | None, tags: Mapping[str, Any] | None = None) -> str | None:
        """Name a series that names itself, as in `pump,site=a`.

        A key that is no part of the name comes first, so different keys never share a sensor.
        """
        if not name and not tags:
            return self.key
        tags = tags or {}
        own = ",".join(filter(None, [name, *(f"{tag}={tags[tag]}" for tag in sorted(tags))]))
        if not own or not self.key:
            return own or self.key
        return own if self.key in (own, name, *tags.values()) else f"{self.key}/{own}"


def in_time_order(rows: list[Row]) -> list[Row]:
    """A message's rows, sorted if some sensor's calendar times go back."""
    latest: dict[str | None, float] = {}
    for sensor, (time, _), _values in rows if len(rows) > 1 else ():
        if time < latest.get(sensor, time):
            are_dated = all(clock and not math.isnan(when) for _, (when, clock), _ in rows)
            return sorted(rows, key=attrgetter("instant")) if are_dated else rows
        latest[sensor] = time
    return rows


def number(value: Any) -> float | None:
    """The number in a field: NaN for a gap, and None for text."""
    if value is None:
        return math.nan
    try:
        return float(value) if isinstance(value, _NUMERIC) else None
    except OverflowError:
        return math.nan
    except ValueError:
        word = value.strip().lower()
        return math.nan if word in _GAPS else _BOOLEANS.get(word)


def numbers(fields: Mapping[str, Any]) -> dict[str, float]:
    return {name: found for name, value in fields.items() if (found := number(value)) is not None}


def brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
