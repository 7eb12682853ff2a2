"""A review: which question comes next, and what an answer does."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from streamcpd.change import Change
from streamcpd.engine.muting import Feedback
from streamcpd.errors import InputError
from streamcpd_offline.icpd import ICPD
from streamcpd_offline.review.alerts import Alerts, Spot
from streamcpd_offline.review.background import Background
from streamcpd_offline.review.journal import Answer, Journal, Reply
from streamcpd_offline.review.lessons import learn, standing
from streamcpd_offline.review.track import Track

Reason = Literal["uncertain", "unfamiliar", "long shot"]
Status = Literal["confirmed", "rejected", "candidate", "muted"]


class Question(NamedTuple):
    spot: Spot
    reason: Reason


class Step(NamedTuple):
    """An answer, and where it lies in the series at hand."""

    answer: Answer
    asked: Spot
    placed: Spot


class Review:
    """For one thread at a time; it retrains in a thread of its own.

    With `about_alerts`, every other question is the alert least like those already judged, so that
    the feedback soon has an example of each sort.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        method: ICPD,
        alerts: Alerts,
        journal: Journal,
        about_alerts: bool = False,
        earlier: Feedback | None = None,
    ) -> None:
        self.tracks, self.alerts, self.journal = tracks, alerts, journal
        self.window = method.window
        self.listeners: list[Callable[[], None]] = []
        """Called after each answer and each undo."""
        self.steps: list[Step] = []
        self._about_alerts, self._earlier = about_alerts, earlier
        self._muted: set[str] = set()
        self._session = method.start(*(track.series.values for track in tracks))
        self._session.auto_retrain = False
        self._resume()
        self._learn()
        self.learner = Background(self._learn)
        self.question = self._choose()

    def answer(self, spot: Spot, reply: Reply, row: int | None = None) -> None:
        """Judge `spot`, which need not be the question. A yes may move the change to `row`."""
        placed = spot._replace(row=row) if reply == "yes" and row is not None else spot
        track = self.tracks[self.checked(spot).track]
        change = self.describe(self.checked(placed), instead_of=spot.row)
        alerts = self.judged_alerts(spot) or self.judged_alerts(placed)
        index, time = track.first_index + spot.row, track.time(spot.row)
        answer = Answer(self.journal.next_number, reply, index, time, change, alerts)
        self.journal.add(answer)
        self._take(Step(answer, spot, placed))
        self.question = self._choose()
        self._announce()

    def undo(self) -> None:
        """Take back the last answer, and ask about its row again."""
        if not self.steps:
            raise InputError("there is no answer to undo")
        self.journal.undo(self.steps[-1].answer)
        self._session.undo()
        self.question = Question(self.steps.pop().asked, "uncertain")
        self._announce()

    def checked(self, spot: Spot) -> Spot:
        if not 0 <= spot.track < len(self.tracks):
            raise InputError(f"there is no series {spot.track}; give 0 to {len(self.tracks) - 1}")
        track = self.tracks[spot.track]
        if not 0 < spot.row < len(track):
            raise InputError(
                f"row {spot.row} is outside {track.name}; "
                f"a change can begin at rows 1 to {len(track) - 1}"
            )
        return spot

    def marks(self) -> list[dict[int, Status]]:
        """For each track, the segmentation as it stands, and the rows that were rejected."""
        steps, candidates = self._standing(), np.sort(self._session.candidates).astype(np.int64)
        offsets, judged = self._session.offsets, _alert_ids(step.answer for step in steps)
        marks: list[dict[int, Status]] = []
        for number, own in enumerate(
            np.split(candidates, np.searchsorted(candidates, offsets[1:-1]))
        ):
            rows = own - offsets[number]
            if self._about_alerts:
                rows = self.alerts.without(number, rows)
            marks.append(dict.fromkeys(rows.tolist(), "candidate"))
        if self._about_alerts:
            # An alert stands for the candidate near it, and stays in sight until it is judged.
            for (track, row), alert in zip(self.alerts.spots, self.alerts.changes, strict=True):
                if alert.id not in judged:
                    marks[track][row] = "muted" if alert.id in self._muted else "candidate"
        for answer, _, (track, row) in steps:
            marks[track][row] = "confirmed" if answer.reply == "yes" else "rejected"
        return marks

    def describe(self, spot: Spot, instead_of: int | None = None) -> Change:
        others = sorted(self.marks()[spot.track].keys() - {instead_of})
        return self.tracks[spot.track].describe(spot.row, others)

    def certainty(self, track: int, rows: Iterable[int]) -> list[float]:
        return self._session.certainty(self._index(Spot(track, row)) for row in rows).tolist()

    def judged_alerts(self, spot: Spot) -> tuple[Change, ...]:
        """The alerts that an answer about `spot` would judge."""
        for step in self._standing():
            if step.placed == spot:
                return step.answer.alerts
        judged = _alert_ids(step.answer for step in self._standing())
        return tuple(alert for _, alert in self.alerts.near(spot, leave=judged))

    def feedback(self) -> Feedback:
        """What the answers teach, on top of the `earlier` feedback."""
        return learn(self.journal.answers, self._earlier)

    def _standing(self) -> list[Step]:
        steps = {step.answer.number: step for step in self.steps}
        return [steps[answer.number] for answer in standing(step.answer for step in self.steps)]

    def _choose(self) -> Question | None:
        seen = _alert_ids(step.answer for step in self.steps)
        query = self._session.next_query()
        uncertain = query in self._session.candidates
        unfamiliar_is_due = self._about_alerts and not (uncertain and len(self.steps) % 2)
        if unfamiliar_is_due and (spot := self.alerts.least_familiar(seen)):
            return Question(spot, "unfamiliar")
        if query is None:
            return None
        spot = Spot(*self._session.locate(query))
        near = self.alerts.near(spot, leave=seen) if self._about_alerts else []
        return Question(near[0][0] if near else spot, "uncertain" if uncertain else "long shot")

    def _resume(self) -> None:
        """Answers about other series or other times stay in the journal, unused."""
        numbers = {track.key: number for number, track in enumerate(self.tracks)}
        for answer in self.journal.answers:
            change = answer.change
            if (number := numbers.get((change.stream, change.channel))) is not None:
                asked = self.tracks[number].find(answer.index, answer.time)
                placed = self.tracks[number].find(change.index, change.time)
                if asked and placed:
                    self._take(Step(answer, Spot(number, asked), Spot(number, placed)))

    def _take(self, step: Step) -> None:
        self.steps.append(step)
        if step.answer.reply == "skip":
            self._session.skip(self._index(step.asked))
        else:
            location = self._index(step.placed) if step.answer.reply == "yes" else None
            self._session.answer(self._index(step.asked), location)

    def _index(self, spot: Spot) -> int:
        return self._session.offsets[spot.track] + spot.row

    def _announce(self) -> None:
        for listener in (self.learner.request, *self.listeners):
            listener()

    def _learn(self) -> None:
        feedback = self.feedback()
        alerts = self.alerts.changes
        muted = {alert.id for alert in alerts if feedback.mutes(alert)}
        # As in the engine, an all-clear is muted if its alert is.
        self._muted = {alert.id for alert in alerts if (alert.returns_from or alert.id) in muted}
        self._session.retrain()


def _alert_ids(answers: Iterable[Answer]) -> set[str]:
    return {alert.id for answer in answers for alert in answer.alerts}
