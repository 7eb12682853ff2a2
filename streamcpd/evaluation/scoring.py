"""One sensor's alerts against its labels."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamcpd._common.checks import whole_number
from streamcpd.arrays import Bools, Floats
from streamcpd.change import Change, Stamp, stamp
from streamcpd.errors import InputError
from streamcpd.evaluation.agreement import covering, f1
from streamcpd.evaluation.labels import Event, SensorLabels
from streamcpd.readings.series import Series

_DAY = 86_400
_OUTAGE = 10  # usual steps; a longer gap is not running time


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """What counts as a false alert and as a catch. `evaluate` takes these fields as keywords.

    Parameters
    ----------
    warm_up
        Rows at the start of each sensor's log in which no alert is false.
    aftermath
        Rows after an event in which an alert is neither false nor a catch.
    shortest_event
        An event of fewer rows is a spike, and is not scored.
    within
        Rows after a time of change in which an alert catches it.
    margin
        An alert dated within this many rows of a time of change catches it, whenever it is raised.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from streamcpd import evaluate
    >>> noise = pl.Series(np.random.default_rng(0).normal(size=1500))
    >>> evaluate(noise, plant=False, warm_up=200).summary["normal_readings"].item()
    1300
    """

    warm_up: int = 1000
    aftermath: int = 50
    shortest_event: int = 5
    within: int = 100
    margin: int = 5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            whole_number(name, value, 1 if name == "within" else 0)


class Span(NamedTuple):
    """An event in rows of a series, as in a slice."""

    number: int
    event: Event
    start: int
    stop: int


class Outcome(NamedTuple):
    """What became of one event."""

    number: int
    sensor: str
    row: int
    start: Stamp
    end: Stamp | None
    chance: float
    """That false alerts, coming at random at this sensor's rate, would have caught it."""
    alert: str | None = None
    """The id of the first alert that caught it."""
    delay_rows: int | None = None
    delay_seconds: float | None = None


class Score(NamedTuple):
    sensor: str
    alerts: int
    false_alerts: int
    normal_readings: int
    normal_days: float | None
    f1: float | None
    covering: float | None
    outcomes: list[Outcome]


class Truth:
    """A sensor's labels, laid on the rows of its series, of which the first has `first_index`."""

    def __init__(
        self, series: Series, labels: SensorLabels, scoring: Scoring, first_index: int = 0
    ) -> None:
        self._series, self._scoring, self._first = series, scoring, first_index
        self._margin = scoring.margin if labels.margin is None else labels.margin
        self.spans = spans = self._spans(labels.events)
        self.brief = [span.number for span in spans if self._is_brief(span)]
        """The numbers of the events that are too short to score."""
        self._scored = [span for span in spans if not self._is_brief(span)]
        self.normal = self._normal_rows(labels.normal, spans)
        self._quiet = self.normal.copy()
        self._quiet[: scoring.warm_up] = False
        for span in spans:
            self._quiet[span.start : span.stop + scoring.aftermath] = False
        changes = [span.start + first_index for span in spans if span.event.end is None]
        self._annotations = labels.annotations or ([changes] if changes else None)

    def score(self, changes: Sequence[Change]) -> Score:
        """All-clears are neither false alerts nor catches, and muted alerts reach nobody."""
        changes = [change for change in changes if not change.muted]
        alerts = sorted((c for c in changes if c.returns_from is None), key=self._raised)
        catches = [[a for a in alerts if self._catches(a, span)] for span in self._scored]
        useful = {alert.id for own in catches for alert in own}
        false = [a for a in alerts if a.id not in useful and self._is_in_normal_running(a)]
        outcomes = [self._outcome(s, own, false) for s, own in zip(self._scored, catches)]  # noqa: B905
        series = self._series
        return Score(
            series.sensor,
            len(alerts),
            len(false),
            int(np.isfinite(series.values[self._quiet]).sum()),
            _running_time(series.times, self._quiet) / _DAY if series.clock else None,
            *self._agreement(changes),
            outcomes,
        )

    def _spans(self, events: Sequence[tuple[int, Event]]) -> list[Span]:
        """Of the events that lie in the series. That of a change ends at the next change."""
        times, spans = np.sort(self._series.times), []
        for number, event in events:
            if event.channel is None or event.channel in self._series.channels:
                start, stop = self._rows(event, times)
                if max(start, 0) < min(stop, len(times)):
                    spans.append(Span(number, event, max(start, 0), min(stop, len(times))))
        starts = sorted(span.start for span in spans if span.event.end is None)

        def stop_of(span: Span) -> int:
            later = starts[bisect(starts, span.start) :][:1]
            return min([span.start + self._scoring.within, len(times), *later])

        return [s._replace(stop=stop_of(s)) if s.event.end is None else s for s in spans]

    def _rows(self, event: Event, times: Floats) -> tuple[int, int]:
        """Empty if the event holds no reading. A change holds the first reading from it on."""
        series, last = self._series, event.start if event.end is None else event.end
        if event.unit == "dates" and not series.clock:
            raise InputError(
                f"the labels are dates, but the times of {series.sensor} are plain numbers; "
                "label it by those, or name its time column with --time"
            )
        if event.unit == "numbers" and series.clock and (event.start % 1 or last % 1):
            raise InputError(
                f"the label at {event.start:g} is neither a date nor a row of {series.sensor}; "
                "write it as a date, such as 2026-03-01 10:00"
            )
        if event.unit == "rows" or (event.unit == "numbers" and series.clock):
            return math.ceil(event.start) - self._first, math.floor(last) + 1 - self._first
        start = int(np.searchsorted(times, event.start))
        if event.end is None:
            return start, start + (event.start >= times[0])
        return start, int(np.searchsorted(times, last, "right"))

    def _is_brief(self, span: Span) -> bool:
        return span.event.end is not None and span.stop - span.start < self._scoring.shortest_event

    def _normal_rows(self, ranges: Sequence[Sequence[int]] | None, spans: list[Span]) -> Bools:
        normal = np.full(len(self._series.times), ranges is None)
        for start, stop in ranges or ():
            normal[max(start - self._first, 0) : max(stop - self._first, 0)] = True
        for span in spans if ranges is None else ():
            normal[span.start : span.stop] = False
        return normal

    def _raised(self, alert: Change) -> int:
        """A change found with hindsight counts as raised where it begins."""
        index = alert.index if alert.detected_index is None else alert.detected_index
        return index - self._first

    def _catches(self, alert: Change, span: Span) -> bool:
        if not _concerns(alert, span.event.channel):
            return False
        is_near = abs(alert.index - self._first - span.start) <= self._margin
        return span.start <= self._raised(alert) < span.stop or (span.event.end is None and is_near)

    def _is_in_normal_running(self, alert: Change) -> bool:
        return bool(self._quiet[self._raised(alert)] and self.normal[alert.index - self._first])

    def _outcome(self, span: Span, catches: list[Change], false: list[Change]) -> Outcome:
        series, (number, event, start, stop) = self._series, span
        # False alerts as a Poisson process: P(at least one in n rows) = 1 - exp(-rate * n).
        rate = sum(_concerns(a, event.channel) for a in false) / max(int(self._quiet.sum()), 1)
        outcome = Outcome(
            number,
            series.sensor,
            start + self._first,
            stamp(series.times[start], series.clock),
            None if event.end is None else stamp(series.times[stop - 1], series.clock),
            -math.expm1(-rate * (stop - start)),
        )
        if not catches:
            return outcome
        raised = max(self._raised(catches[0]), start)
        seconds = float(series.times[raised] - series.times[start]) if series.clock else None
        return outcome._replace(
            alert=catches[0].id, delay_rows=raised - start, delay_seconds=seconds
        )

    def _agreement(self, changes: Sequence[Change]) -> tuple[float | None, float | None]:
        if self._annotations is None:
            return None, None
        found, rows = [change.index for change in changes], self._first + len(self.normal)
        return f1(self._annotations, found, self._margin), covering(self._annotations, found, rows)


def _concerns(alert: Change, channel: str | None) -> bool:
    return channel is None or channel in (alert.channels or (alert.channel,))


def _running_time(times: Floats, rows: Bools) -> float:
    """The seconds that `rows` cover, each up to the next row."""
    steps = np.diff(times, append=times[-1])
    if not (steps > 0).any():
        return 0.0
    return float(steps.clip(0, _OUTAGE * np.median(steps[steps > 0]))[rows].sum())
