"""Verdicts on alerts, from re-segmenting or an engineer, and their application to the alerts."""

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
    """One message on the verdicts topic: whether an alert was right.

    Attributes
    ----------
    schema
        The format's version.
    alert_id
        The alert's `id`.
    outcome
        `confirmed`, `moved`, `retracted` or `missed`. `withdrawn` cancels an earlier verdict.
    source
        `resegment`, or `engineer`, which outranks it.
    stream
        The alert's sensor.
    channel
        The alert's channel, or None for a joint alert.
    index
        The first row of the new regime: the corrected one if `moved`, and otherwise the alert's.
    time
        The time of that row.
    reason
        A sentence for people, or empty.
    change
        The alert that should have been raised if `missed`, and otherwise None.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> (alert,) = Detector().update_many(np.random.default_rng(0).normal([0] * 500 + [8] * 100))
    >>> message = Verdict.on(alert, "retracted", "engineer", "a planned stop").to_json()
    >>> verdict = Verdict.from_json(message)
    >>> verdict.alert_id == alert.id, verdict.outcome, verdict.index
    (True, 'retracted', 500)
    """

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
        """Build the verdict on an alert.

        Parameters
        ----------
        alert
            For a missed change, the alert that should have been raised.
        outcome
            As the attribute.
        source
            As the attribute.
        reason
            As the attribute.
        place
            The row and time at which a moved change really began.

        Returns
        -------
        Verdict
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
    """Drop the retracted alerts, shift the moved and add the missed.

    Parameters
    ----------
    alerts
        The live alerts, in any order.
    verdicts
        In the order of publication. An engineer's verdict outranks the worker's, and of two from
        the same source the later applies.

    Returns
    -------
    list of Change
        The corrected alerts, sorted by sensor and row.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> (alert,) = Detector().update_many(np.random.default_rng(0).normal([0] * 500 + [8] * 100))
    >>> moved = Verdict.on(alert, "moved", "resegment", place=(490, 490))
    >>> [change.index for change in apply_verdicts([alert], [moved])]
    [490]
    >>> apply_verdicts([alert], [Verdict.on(alert, "retracted", "engineer"), moved])
    []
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
