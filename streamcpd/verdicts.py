"""A second opinion on an alert, and what the alerts look like once the opinions are in."""

from collections.abc import Iterable
from typing import Literal, Self, get_args

import msgspec

from streamcpd.change import Change, Stamp
from streamcpd.errors import InputError

SCHEMA = 1

# "withdrawn" takes back what the same source said before.
Outcome = Literal["confirmed", "moved", "retracted", "missed", "withdrawn"]

# In rising order of authority.
Source = Literal["resegment", "engineer"]
_SOURCES: tuple[Source, ...] = get_args(Source)


class Verdict(msgspec.Struct, frozen=True, kw_only=True):
    """One message on the verdicts topic. docs/resegment.md describes each field."""

    schema: int = SCHEMA
    alert_id: str
    outcome: Outcome
    source: Source
    stream: str
    channel: str | None
    index: int
    time: Stamp
    reason: str = ""
    change: Change | None = None

    @classmethod
    def on(
        cls,
        alert: Change,
        outcome: Outcome,
        source: Source,
        reason: str = "",
        place: tuple[int, Stamp] | None = None,
    ) -> Self:
        """Judge `alert`. `place` is the row and time at which a moved change really began.

        For a missed change, `alert` is the one that the live path should have raised.
        """
        index, time = place or (alert.index, alert.time)
        return cls(
            alert_id=alert.id,
            outcome=outcome,
            source=source,
            stream=alert.stream,
            channel=alert.channel,
            index=index,
            time=time,
            reason=reason,
            change=alert if outcome == "missed" else None,
        )

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def from_json(cls, data: bytes | str) -> Self:
        try:
            schema = msgspec.json.decode(data, type=_Versioned).schema
            if schema == SCHEMA:
                return msgspec.json.decode(data, type=cls)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise InputError(f"this is not a verdict ({error}); check the topic's name") from error
        raise InputError(
            f"a verdict has schema {schema}, and this release reads {SCHEMA}; upgrade streamcpd"
        )


class _Versioned(msgspec.Struct):
    schema: int


def apply_verdicts(alerts: Iterable[Change], verdicts: Iterable[Verdict]) -> list[Change]:
    """Drop the retracted alerts, shift the moved and add the missed; sort by sensor and row.

    An engineer's verdict outranks the worker's, and among equals the later one stands.
    """
    changes = {alert.id: alert for alert in alerts}
    latest = {(verdict.alert_id, verdict.source): verdict for verdict in verdicts}
    standing = {}
    for verdict in sorted(latest.values(), key=lambda verdict: _SOURCES.index(verdict.source)):
        if verdict.outcome != "withdrawn":
            standing[verdict.alert_id] = verdict
        if verdict.change:
            changes.setdefault(verdict.alert_id, verdict.change)
    for alert_id, verdict in standing.items():
        if verdict.outcome == "retracted":
            changes.pop(alert_id, None)
        elif alert_id in changes:
            place = {"index": verdict.index, "time": verdict.time}
            changes[alert_id] = msgspec.structs.replace(changes[alert_id], **place)
    return sorted(changes.values(), key=lambda change: (change.stream, change.index, change.id))
