"""From a detector's alarm and the series' recent readings to a dated and described change."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamcpd.arrays import Floats, Record
from streamcpd.change import Change, change_id, stamp
from streamcpd.detectors.bank import Alarm
from streamcpd.detectors.description.describe import describe, likeliest_step
from streamcpd.detectors.description.steps import likeliest_onset
from streamcpd.detectors.description.summary import (
    summarise_dwell,
    summarise_relation,
    summarise_return,
)
from streamcpd.detectors.pipeline.history import Past
from streamcpd.detectors.rules import Rules

_CONTEXT = 200  # readings of the old regime that a change's `before` describes, at most


class Subject(NamedTuple):
    """The series in a slot: its sensor, its channels, and how its changes are reported."""

    stream: str
    channels: tuple[str, ...]
    joint: bool
    clock: bool
    rules: Rules


def report(detector: str, subject: Subject, history: Record, past: Past, alarm: Alarm) -> Change:
    """Date and describe `alarm`. Unless its severity is info, this starts a new regime."""
    seasonal = alarm.seasonal and alarm.seasonal(past.stamps[-1] - past.stamps)
    first = int(past.ordinals.searchsorted(history["regime_start"]))
    split = min(max(_onset(past, first, alarm, seasonal), 1), len(past.ordinals) - 1)
    first = max(min(first, split - 3), split - _CONTEXT, 0)
    # An info alert must not change the state, or enabling info would alter the other alerts.
    is_info = alarm.severity == "info"
    if not is_info:
        history["regime_start"] = past.ordinals[split]
    found = describe(
        past.stamps[first:],
        past.values[first:],
        split - first,
        subject.channels,
        subject.clock,
        "dynamics" if alarm.dwell else alarm.kind,
        alarm.moved,
        alarm.regimes,
        None if seasonal is None or alarm.dwell else seasonal[first:],
        alarm.in_spread,
    )
    if alarm.correlations:
        found = found._replace(summary=summarise_relation(found.channels, *alarm.correlations))
    if alarm.dwell:
        found = found._replace(
            summary=summarise_dwell(found.channels[0], found.after, alarm.length)
        )
    channel = None if subject.joint else subject.channels[0]
    index, time = int(past.indices[split]), stamp(past.stamps[split], subject.clock)
    source = f"{detector} info" if is_info else detector  # a warning may follow, for the same row
    return Change(
        schema=1,
        id=change_id(subject.stream, channel, source, index, time),
        stream=subject.stream,
        channel=channel,
        channels=found.channels if subject.joint else None,
        detector=detector,
        kind=found.kind,
        index=index,
        time=time,
        detected_index=int(past.indices[-1]),
        detected_time=stamp(past.stamps[-1], subject.clock),
        confidence=round(float(alarm.confidence), 4),
        before=found.before,
        after=found.after,
        summary=found.summary,
        severity=alarm.severity,
    )


def all_clear(ending: Change, undone: Change) -> Change:
    """Make `ending` the all-clear of the alert `undone`."""
    channel = ending.channel or (ending.channels or ("",))[0]
    kind = undone.kind if ending.kind != "level" else "level"
    summary = summarise_return(channel, kind, ending.before, ending.after)
    return replace(
        ending,
        summary=summary,
        severity=undone.severity,
        returns_from=undone.id,
        muted=undone.muted,
    )


def _onset(past: Past, regime_start: int, alarm: Alarm, seasonal: Floats | None) -> int:
    """The place in `past` of the change's first reading."""
    count = past.ordinals[-1] + 1
    if alarm.length:
        onset = int(past.ordinals.searchsorted(count - alarm.length))
    elif alarm.lookback:
        earliest = past.ordinals.searchsorted(count - alarm.lookback)
        start = max(
            past.ordinals.searchsorted(count - 2 * alarm.lookback - 20),
            min(regime_start, earliest),
        )
        raw = past.values[:, alarm.moved[0] if alarm.moved else 0]
        column = raw if seasonal is None else raw - seasonal
        places = start + np.flatnonzero(np.isfinite(column[start:]))
        if len(places) < 2:
            return len(column) - 1
        first = int(places.searchsorted(earliest))
        moves = raw[places[1:]] != raw[places[:-1]]
        if not (alarm.undoes or moves[-3:].any()) and moves.mean() > 0.5:  # stuck
            return max(int(places[np.flatnonzero(moves)[-1] + 1]), regime_start + 1)
        onset = int(
            places[likeliest_onset(past.stamps[places], column[places], first, alarm.in_spread)]
        )
    else:
        return regime_start + likeliest_step(past.values[regime_start:])
    # An alert's id is a hash of its first row, so two alerts of one fault must not share that.
    return max(onset, regime_start + 1) if alarm.fault is not None else onset
