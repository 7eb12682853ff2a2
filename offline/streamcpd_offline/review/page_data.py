"""A review as the page sees it, in plain data."""

from collections import Counter
from typing import Any

from streamcpd.change import Change
from streamcpd_offline.review.alerts import Position
from streamcpd_offline.review.background import BackgroundTask
from streamcpd_offline.review.review import Review, Step

_CONTEXT = 5  # windows on each side of a question
_RECENT = 6


def state(review: Review, shown: int | None, publisher: BackgroundTask | None) -> dict[str, Any]:
    """The marks are those of the series `shown`, or else of the question's."""
    question, marks = review.question, review.marks()
    if shown is None:
        shown = question.position.series_id if question else 0
    return {
        "revision": review.journal.revision,
        "answersFile": str(review.journal.path),
        "window": review.window,
        "answered": len(review.steps),
        "learning": review.learner.busy,
        "publishing": publisher and {"busy": publisher.busy, "problem": publisher.problem},
        "problem": review.learner.problem,
        "tracks": [
            {
                "sensor": series.readings.sensor,
                "channels": series.readings.channels,
                "rows": len(series),
                "clock": series.readings.clock,
                "firstIndex": series.first_index,
                "counts": Counter(own.values()),
            }
            for series, own in zip(review.series, marks, strict=True)
        ],
        "shown": shown,
        "marks": sorted(marks[shown].items()),
        "question": question and subject(review, question.position) | {"reason": question.reason},
        "recent": [_step(step) for step in reversed(review.steps[-_RECENT:])],
    }


def subject(review: Review, position: Position) -> dict[str, Any]:
    """What there is to say about one row: in an alert's own words, if one was raised there."""
    alerts = review.judged_alerts(position)
    change = alerts[0] if alerts else review.describe(position)
    return {
        **_fields(position),
        "context": review.series[position.series_id].around(position.row, _CONTEXT * review.window),
        "summary": change.summary,
        "kind": change.kind,
        "channels": _channels(change),
        "alerts": alerts,
    }


def _fields(position: Position) -> dict[str, int]:
    """The page's API calls a series a track."""
    return {"track": position.series_id, "row": position.row}


def _channels(change: Change) -> tuple[str | None, ...]:
    return change.channels or (change.channel,)


def _step(step: Step) -> dict[str, Any]:
    answer = step.answer
    return {
        **_fields(step.placed),
        "reply": answer.reply,
        "moved": step.placed.row - step.asked.row,
        "time": answer.change.time,
        "summary": (*answer.alerts, answer.change)[0].summary,
    }
