"""A review as the page sees it, in plain data."""

from collections import Counter
from typing import Any

from streamcpd.change import Change
from streamcpd_offline.review.alerts import Spot
from streamcpd_offline.review.background import Background
from streamcpd_offline.review.review import Review, Step

_CONTEXT = 5  # windows on each side of a question
_RECENT = 6


def state(review: Review, shown: int | None, publisher: Background | None) -> dict[str, Any]:
    """The marks are those of the track `shown`, or else of the question's."""
    question, marks = review.question, review.marks()
    if shown is None:
        shown = question.spot.track if question else 0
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
                "sensor": track.series.sensor,
                "channels": track.series.channels,
                "rows": len(track),
                "clock": track.series.clock,
                "firstIndex": track.first_index,
                "counts": Counter(own.values()),
            }
            for track, own in zip(review.tracks, marks, strict=True)
        ],
        "shown": shown,
        "marks": sorted(marks[shown].items()),
        "question": question and subject(review, question.spot) | {"reason": question.reason},
        "recent": [_step(step) for step in reversed(review.steps[-_RECENT:])],
    }


def subject(review: Review, spot: Spot) -> dict[str, Any]:
    """What there is to say about one row: in an alert's own words, if one was raised there."""
    alerts = review.judged_alerts(spot)
    change = alerts[0] if alerts else review.describe(spot)
    return {
        **spot._asdict(),
        "context": review.tracks[spot.track].around(spot.row, _CONTEXT * review.window),
        "summary": change.summary,
        "kind": change.kind,
        "channels": _channels(change),
        "alerts": alerts,
    }


def _channels(change: Change) -> tuple[str | None, ...]:
    return change.channels or (change.channel,)


def _step(step: Step) -> dict[str, Any]:
    answer = step.answer
    return {
        **step.placed._asdict(),
        "reply": answer.reply,
        "moved": step.placed.row - step.asked.row,
        "time": answer.change.time,
        "summary": (*answer.alerts, answer.change)[0].summary,
    }
