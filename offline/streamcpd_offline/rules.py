"""Alert rules applied with hindsight, to all the changes of one series at once."""

from collections.abc import Sequence

from streamcpd.change import Change, seconds
from streamcpd.detectors.pipeline.rule_filter import _undoes
from streamcpd.detectors.rules import Rules, rows_and_seconds


def admitted(changes: Sequence[Change], rules: Rules, end: tuple[int, float]) -> list[Change]:
    """Those to report. `end` is the index after the series' last row, and that row's time."""
    reported: list[Change] = []
    last_alert: Change | None = None
    too_brief: Change | None = None
    ends = [*(_start(change) for change in changes[1:]), end]
    for change, stop in zip(changes, ends, strict=False):
        earlier, too_brief = too_brief, None
        if change.returns_from:
            reported += [change] if any(c.id == change.returns_from for c in reported) else []
        elif earlier and _undoes(change, earlier):
            continue
        elif not _spans(_start(change), stop, rules.min_duration):
            too_brief = change
        elif rules.admit(change) and not _is_cooling(last_alert, change, rules):
            reported.append(last_alert := change)
    return reported


def _start(change: Change) -> tuple[int, float]:
    return change.index, seconds(change.time)


def _spans(start: tuple[int, float], stop: tuple[int, float], length: int | str) -> bool:
    rows, time = rows_and_seconds(length)
    return stop[0] - start[0] >= rows and not 0 <= stop[1] - start[1] < time


def _is_cooling(last_alert: Change | None, change: Change, rules: Rules) -> bool:
    index, time = _start(change)
    return bool(last_alert and not _spans(_start(last_alert), (index - 1, time), rules.cooldown))
