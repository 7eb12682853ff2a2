"""A review: which question comes next, and what an answer does."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from streamcpd.change import Change
from streamcpd.engine.muting import Feedback
from streamcpd.errors import InputError
from streamcpd_offline.icpd import ICPD
from streamcpd_offline.review.alerts import Alerts, Position
from streamcpd_offline.review.answers import effective_answers, to_feedback
from streamcpd_offline.review.background import BackgroundTask
from streamcpd_offline.review.journal import Answer, Journal, Reply
from streamcpd_offline.review.series import ReviewSeries

Reason = Literal["uncertain", "unfamiliar", "long shot"]
Status = Literal["confirmed", "rejected", "candidate", "muted"]


class Question(NamedTuple):
    position: Position
    reason: Reason


class Step(NamedTuple):
    """An answer, and where it lies in the series at hand."""

    answer: Answer
    asked: Position
    placed: Position


class Review:
    """For one thread at a time; it retrains in a thread of its own.

    With `about_alerts`, every other question is the alert least like those already judged, so that
    the feedback soon has an example of each sort.
    """

    def __init__(
        self,
        all_series: Sequence[ReviewSeries],
        method: ICPD,
        alerts: Alerts,
        journal: Journal,
        about_alerts: bool = False,
        earlier: Feedback | None = None,
    ) -> None:
        self.series, self.alerts, self.journal = all_series, alerts, journal
        self.window = method.window
        self.listeners: list[Callable[[], None]] = []
        """Called after each answer and each undo."""
        self.steps: list[Step] = []
        self._about_alerts, self._earlier = about_alerts, earlier
        self._muted: set[str] = set()
        self._session = method.start(*(series.readings.values for series in all_series))
        self._session.auto_retrain = False
        self._resume()
        self._learn()
        self.learner = BackgroundTask(self._learn)
        self.question = self._choose()

    def answer(self, position: Position, reply: Reply, row: int | None = None) -> None:
        """Judge `position`, which need not be the question. A yes may move the change to `row`."""
        placed = position._replace(row=row) if reply == "yes" and row is not None else position
        series = self.series[self.checked(position).series_id]
        change = self.describe(self.checked(placed), instead_of=position.row)
        alerts = self.judged_alerts(position) or self.judged_alerts(placed)
        index, time = series.first_index + position.row, series.time(position.row)
        answer = Answer(self.journal.next_number, reply, index, time, change, alerts)
        self.journal.add(answer)
        self._apply(Step(answer, position, placed))
        self.question = self._choose()
        self._notify()

    def undo(self) -> None:
        """Take back the last answer, and ask about its row again."""
        if not self.steps:
            raise InputError("there is no answer to undo")
        self.journal.undo(self.steps[-1].answer)
        self._session.undo()
        self.question = Question(self.steps.pop().asked, "uncertain")
        self._notify()

    def checked(self, position: Position) -> Position:
        if not 0 <= position.series_id < len(self.series):
            raise InputError(
                f"there is no series {position.series_id}; give 0 to {len(self.series) - 1}"
            )
        series = self.series[position.series_id]
        if not 0 < position.row < len(series):
            raise InputError(
                f"row {position.row} is outside {series.name}; "
                f"a change can begin at rows 1 to {len(series) - 1}"
            )
        return position

    def marks(self) -> list[dict[int, Status]]:
        """For each series, the segmentation as it stands, and the rows that were rejected."""
        steps, candidates = (
            self._effective_steps(),
            np.sort(self._session.candidates).astype(np.int64),
        )
        offsets, judged = self._session.offsets, _alert_ids(step.answer for step in steps)
        marks: list[dict[int, Status]] = []
        for number, own in enumerate(
            np.split(candidates, np.searchsorted(candidates, offsets[1:-1]))
        ):
            rows = own - offsets[number]
            if self._about_alerts:
                rows = self.alerts.rows_without_alert(number, rows)
            marks.append(dict.fromkeys(rows.tolist(), "candidate"))
        if self._about_alerts:
            # An alert stands for the candidate near it, and stays in sight until it is judged.
            for (series_id, row), alert in zip(
                self.alerts.positions, self.alerts.changes, strict=True
            ):
                if alert.id not in judged:
                    marks[series_id][row] = "muted" if alert.id in self._muted else "candidate"
        for answer, _, (series_id, row) in steps:
            marks[series_id][row] = "confirmed" if answer.reply == "yes" else "rejected"
        return marks

    def describe(self, position: Position, instead_of: int | None = None) -> Change:
        others = sorted(self.marks()[position.series_id].keys() - {instead_of})
        return self.series[position.series_id].describe(position.row, others)

    def certainty(self, series_id: int, rows: Iterable[int]) -> list[float]:
        return self._session.certainty(
            self._index(Position(series_id, row)) for row in rows
        ).tolist()

    def judged_alerts(self, position: Position) -> tuple[Change, ...]:
        """The alerts that an answer about `position` would judge."""
        for step in self._effective_steps():
            if step.placed == position:
                return step.answer.alerts
        judged = _alert_ids(step.answer for step in self._effective_steps())
        return tuple(alert for _, alert in self.alerts.near(position, exclude=judged))

    def feedback(self) -> Feedback:
        """What the answers teach, on top of the `earlier` feedback."""
        return to_feedback(self.journal.answers, self._earlier)

    def _effective_steps(self) -> list[Step]:
        steps = {step.answer.number: step for step in self.steps}
        return [
            steps[answer.number] for answer in effective_answers(step.answer for step in self.steps)
        ]

    def _choose(self) -> Question | None:
        seen = _alert_ids(step.answer for step in self.steps)
        query = self._session.next_query()
        uncertain = query in self._session.candidates
        unfamiliar_is_due = self._about_alerts and not (uncertain and len(self.steps) % 2)
        if unfamiliar_is_due and (position := self.alerts.least_familiar(seen)):
            return Question(position, "unfamiliar")
        if query is None:
            return None
        position = Position(*self._session.locate(query))
        near = self.alerts.near(position, exclude=seen) if self._about_alerts else []
        return Question(near[0][0] if near else position, "uncertain" if uncertain else "long shot")

    def _resume(self) -> None:
        """Answers about other series or other times stay in the journal, unused."""
        numbers = {series.key: number for number, series in enumerate(self.series)}
        for answer in self.journal.answers:
            change = answer.change
            if (number := numbers.get((change.stream, change.channel))) is not None:
                asked = self.series[number].find(answer.index, answer.time)
                placed = self.series[number].find(change.index, change.time)
                if asked and placed:
                    self._apply(Step(answer, Position(number, asked), Position(number, placed)))

    def _apply(self, step: Step) -> None:
        self.steps.append(step)
        if step.answer.reply == "skip":
            self._session.skip(self._index(step.asked))
        else:
            location = self._index(step.placed) if step.answer.reply == "yes" else None
            self._session.answer(self._index(step.asked), location)

    def _index(self, position: Position) -> int:
        return self._session.offsets[position.series_id] + position.row

    def _notify(self) -> None:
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
