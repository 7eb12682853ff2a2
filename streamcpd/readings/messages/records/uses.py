"""What the fields of some messages were used for. Only notes and `inspect` ask."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from streamcpd.readings import names
from streamcpd.readings.messages.message import number
from streamcpd.readings.messages.records.roles import Roles
from streamcpd.readings.messages.records.timing import is_stamp
from streamcpd.readings.messages.records.tree import Record


@dataclass
class Uses:
    formats: dict[str, None] = field(default_factory=dict)
    """Their titles."""
    times: dict[str, None] = field(default_factory=dict)
    naming: dict[str, None] = field(default_factory=dict)
    """The fields that name sensors and channels."""
    measured: set[str] = field(default_factory=set)
    _reasons: dict[str, str] = field(default_factory=dict)

    @property
    def left_out(self) -> dict[str, str]:
        """The fields that no message used, each with the reason."""
        used = {*self.times, *self.naming, *self.measured}
        return {name: reason for name, reason in self._reasons.items() if name not in used}

    def add_record(
        self,
        record: Record,
        roles: Roles,
        measured: Collection[str],
        time: Any,
        naming: Iterable[str],
    ) -> None:
        fields, times = record.fields, roles.times
        self.measured.update(measured)
        self.naming |= dict.fromkeys(naming)
        if times.day_and_clock(fields):
            self.times |= dict.fromkeys(times.named[:2])
        elif time is not None:
            self.times[next(f for f in (*times.candidates, *times.named) if fields[f] is time)] = (
                None
            )
        self._reasons |= {name: _reason(name, value, roles) for name, value in fields.items()}
        self._reasons |= dict.fromkeys(record.lists.keys() & roles.envelope.outside, "envelope")


def _reason(name: str, value: Any, roles: Roles) -> str:
    if any(flag.field == name and flag.verdict(value) != "no flag" for flag in roles.flags):
        return "quality"
    if name in roles.envelope.outside:
        return "envelope"
    if names.is_time(names.last_part(name)) or (name in roles.maybe_stamps and is_stamp(value)):
        return "time"
    if number(value) is None:
        return "text"
    return "id" if names.is_id(names.last_part(name)) else "not chosen"
