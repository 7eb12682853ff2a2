"""Which field of a record is its time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from streamcpd.readings import names
from streamcpd.readings.epochs import EPOCHS, epoch_unit
from streamcpd.readings.instants import JSON_DATE
from streamcpd.readings.messages.message import Message, UnreadableError

_DAY = 86_400
MOST_BEHIND, MOST_AHEAD = 90 * _DAY, _DAY
"""How far an epoch number may be from a written date of the same record, in seconds."""

_PLAUSIBLE_SECONDS = (1e9, 4.1e9)  # the years 2001 to 2099
_DATE = re.compile(r"(?!1970)\d{4}[-/]\d\d")
_EPOCH_TEXT = re.compile(r"[0-9]{10,19}(\.[0-9]+)?")
_ARRIVAL = re.compile(r".*\b(receiv|recv|rx|ingest|enqueu|publish|arriv|server|gateway).*")


class TimeFields(NamedTuple):
    candidates: tuple[str, ...]
    """Likeliest first."""
    named: tuple[str, ...]
    """Those that are times whatever they hold."""

    def chosen(self, fields: Mapping[str, Any]) -> str | None:
        """The first field that holds a plausible time, or else the first that is named as one."""
        plausible = (field for field in self.candidates if is_stamp(fields[field]))
        return next(plausible, None) or next(iter(self.named), None)

    def reference_field(self, chosen: str, fields: Mapping[str, Any]) -> str | None:
        """A written date against which an epoch number is checked: it may be a counter."""
        if type(fields[chosen]) not in (int, float):
            return None
        for field in self.candidates:
            value = fields[field]
            is_written = type(value) is str and ":" in value and is_stamp(value)
            if is_written and (field in self.named or _ARRIVAL.fullmatch(names.words(field))):
                return field
        return None

    def day_and_clock(self, fields: Mapping[str, Any]) -> str | None:
        """The two as one text, where the record has them apart."""
        match [fields[field] for field in self.named[:2]]:
            case [str(clock), str(day)] if ":" in clock[:3] and ":" not in day:
                return f"{day} {clock}"
        return None

    def written(self, fields: Mapping[str, Any], message: Message) -> Any:
        """The time as the record gives it, or None."""
        if len(self.candidates) < 2 and self.named == self.candidates:
            return fields[self.named[0]] if self.named else None
        if len(self.named) > 1 and (joined := self.day_and_clock(fields)):
            return joined
        if (field := self.chosen(fields)) is None:
            return None
        if (
            type(fields[field]) is str
            and field not in self.named
            and not _is_readable(fields[field], message)
        ):
            return None  # A wrong guess of the time must not reject the message.
        if len(self.candidates) > 1 and (other := self.reference_field(field, fields)):
            try:
                lead = message.instant(fields[field])[0] - message.instant(fields[other])[0]
            except UnreadableError:
                return fields[field]
            field = field if -MOST_BEHIND <= lead <= MOST_AHEAD else other
        return fields[field]


def is_stamp(value: Any) -> bool:
    """Whether it is a date, or an epoch number of this century. A clock never set says 1970."""
    if type(value) is str:
        if not _EPOCH_TEXT.fullmatch(value):
            return bool(_DATE.match(value) or JSON_DATE.match(value))
        value = float(value)
    elif type(value) not in (int, float):
        return hasattr(value, "year")
    least, most = _PLAUSIBLE_SECONDS
    return least <= value < most * 1e9 and least <= _unix_seconds(value) < most


def _is_readable(value: Any, message: Message) -> bool:
    try:
        message.instant(value)
    except UnreadableError:
        return False
    return True


def _unix_seconds(number: float) -> float:
    epoch = EPOCHS[epoch_unit(number) or "s"]
    return epoch.origin + number * (epoch.nanoseconds / 1e9)
