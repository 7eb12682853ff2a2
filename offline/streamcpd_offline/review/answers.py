"""What follows from the answers alone: verdicts on alerts, and the feedback that mutes them."""

from collections.abc import Iterable, Iterator

from streamcpd.change import Change
from streamcpd.engine.muting import Feedback
from streamcpd_offline.review.journal import Answer
from streamcpd_offline.verdicts import Verdict


def effective_answers(answers: Iterable[Answer]) -> list[Answer]:
    """Each yes and no that a later answer about the same row has not replaced."""
    by_row: dict[tuple[str, str | None, int], Answer] = {}
    for answer in answers:
        if answer.reply != "skip":
            change = answer.change
            by_row.pop((change.stream, change.channel, answer.index), None)
            by_row[change.stream, change.channel, change.index] = answer
    return sorted(by_row.values(), key=lambda answer: answer.number)


def to_feedback(answers: Iterable[Answer], earlier: Feedback | None = None) -> Feedback:
    judged: dict[str, tuple[Change, str]] = {
        change.id: (change, answer.reply)
        for answer in effective_answers(answers)
        for change in (answer.change, *answer.alerts)
    }
    learned = Feedback.learn(
        rejected=[change for change, reply in judged.values() if reply == "no"],
        confirmed=[change for change, reply in judged.values() if reply == "yes"],
    )
    return earlier.joined(learned) if earlier else learned


def to_verdicts(answers: Iterable[Answer], given: Iterable[Answer]) -> list[Verdict]:
    """One for each alert that was ever judged in `given`; withdrawn, unless `answers` uphold it."""
    latest = {
        alert.id: Verdict.on(alert, "withdrawn", "engineer")
        for answer in given
        for alert in _alerts_judged(answer)
    }
    latest |= {
        each.alert_id: each for answer in effective_answers(answers) for each in _verdicts(answer)
    }
    return list(latest.values())


def _alerts_judged(answer: Answer) -> tuple[Change, ...]:
    if answer.reply == "skip":
        return ()
    return answer.alerts or ((answer.change,) if answer.reply == "yes" else ())


def _verdicts(answer: Answer) -> Iterator[Verdict]:
    change = answer.change
    for alert in _alerts_judged(answer):
        if answer.reply == "no":
            yield Verdict.on(alert, "retracted", "engineer")
        elif not answer.alerts:
            yield Verdict.on(alert, "missed", "engineer")
        elif (alert.index, alert.time) == (change.index, change.time):
            yield Verdict.on(alert, "confirmed", "engineer")
        else:
            yield Verdict.on(alert, "moved", "engineer", place=(change.index, change.time))
