"""Binary segmentation, given a test for one change."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from streamcpd.report.evidence import Curve


class Found(NamedTuple):
    """A significant change. Rows are those of the whole series."""

    row: int
    clear_before: int
    clear_after: int
    """The rows between these two belong to the transition, and no later test sees them."""
    interval: tuple[int, int]
    statistic: float
    p_value: float
    steepness: float
    width: float
    evidence: Curve


# The best change in the rows from a start to a stop, if it is significant.
Test = Callable[[int, int], Found | None]


def split(test: Test, rows: int, window: int) -> list[Found]:
    """All the changes, in order. No test is given more than `window` rows."""
    return _retest(test, list(_sweep(test, rows, window)), rows, window)


def best_in_windows(test: Test, window: int, start: int, stop: int) -> Found | None:
    """The strongest change in a segment of any length, from windows that overlap by half."""
    last = max(stop - window, start)
    found = (test(at, min(at + window, stop)) for at in [*range(start, last, window // 2), last])
    return max(filter(None, found), key=lambda change: change.statistic, default=None)


def _bisect(test: Test, start: int, stop: int) -> list[Found]:
    changes, pending = [], [(start, stop)]
    while pending:
        start, stop = pending.pop()
        if found := test(start, stop):
            changes.append(found)
            pending += [(start, found.clear_before), (found.clear_after, stop)]
    return sorted(changes, key=lambda found: found.row)


def _sweep(test: Test, rows: int, window: int) -> Iterator[Found]:
    """Windows overlap, and each begins after the last change, so that none is found twice."""
    start = 0
    while start + window < rows:
        found = _bisect(test, start, start + window)
        settled = [change for change in found if change.row < start + window * 3 // 4]
        yield from settled
        start = max([start + window // 2, *(change.clear_after for change in settled)])
    yield from _bisect(test, start, rows)


def _retest(test: Test, changes: list[Found], rows: int, window: int) -> list[Found]:
    """Test each change again between its neighbours, where the model of one change holds."""
    kept: list[Found] = []
    stops = [*(change.clear_before for change in changes[1:]), rows]
    for change, stop in zip(changes, stops, strict=False):
        start = kept[-1].clear_after if kept else 0
        if stop - start > window:
            start = max(start, min(change.row - window // 2, stop - window))
        if again := test(start, min(stop, start + window)):
            kept.append(again)
    return kept
