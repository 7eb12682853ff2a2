import csv
import io
import threading
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from streamcpd.change import Change
from streamcpd.engine.muting import Feedback
from streamcpd.errors import InputError
from streamcpd_offline.icpd import Session
from streamcpd_offline.review.alerts import Position
from streamcpd_offline.review.answers import to_verdicts
from streamcpd_offline.review.export import as_alerts, as_csv
from streamcpd_offline.review.series import ReviewSeries
from streamcpd_offline.verdicts import Verdict, apply_verdicts
from tests.review.support import CHANGES, alerts, review_series


def opinions(review):
    return to_verdicts(review.journal.answers, review.journal.given)


def outcomes(review):
    return [(verdict.outcome, verdict.index) for verdict in opinions(review)]


@pytest.mark.parametrize("reply", ["yes", "no", "skip"])
def test_every_alert_is_asked_about_first_and_the_questions_end(reopen, reply):
    review, asked = reopen(), []
    while review.question and len(asked) < 100:
        asked.append(review.question.position.row)
        review.answer(review.question.position, reply)
    assert sorted(asked[:4]) == CHANGES
    assert review.question is None


def test_all_clears_are_asked_about_last_and_muted_with_their_alerts(reopen):
    rise, fall, again, drop = alerts(review_series())
    fall = msgspec.structs.replace(fall, returns_from=rise.id)
    drop = msgspec.structs.replace(drop, returns_from=again.id)
    review = reopen([review_series()], [rise, fall, again, drop])
    assert review.question.position.row in (300, 900)
    assert review.alerts.least_familiar({rise.id}).row == 900
    assert review.alerts.least_familiar({rise.id, again.id, fall.id}).row == 1200
    review.answer(Position(0, 300), "no")
    review.learner.wait()
    assert review.marks()[0] == {300: "rejected", 600: "muted", 900: "muted", 1200: "muted"}


def test_each_kind_of_answer_is_a_verdict_that_outranks_the_worker(reopen):
    review, raised = reopen(), alerts(review_series())
    review.answer(Position(0, 300), "yes")
    review.answer(Position(0, 600), "yes", 605)
    review.answer(Position(0, 900), "no")
    review.answer(Position(0, 1200), "skip")
    review.answer(Position(0, 100), "yes")
    review.answer(Position(0, 450), "no")
    expected = [("confirmed", 300), ("moved", 605), ("retracted", 900), ("missed", 100)]
    assert outcomes(review) == expected
    workers = [Verdict.on(alert, "retracted", "resegment") for alert in raised]
    left = apply_verdicts(raised, opinions(review) + workers)
    assert [change.index for change in left] == [100, 300, 605]


def test_undoing_or_answering_again_takes_the_verdict_back(reopen):
    review = reopen()
    review.answer(Position(0, 300), "no")
    review.undo()
    assert review.question.position == Position(0, 300)
    assert outcomes(review) == [("withdrawn", 300)]
    review.answer(Position(0, 300), "yes", 310)
    review.answer(Position(0, 310), "no")
    review.answer(Position(0, 100), "yes")
    review.answer(Position(0, 100), "yes", 110)
    assert outcomes(review) == [("retracted", 300), ("withdrawn", 100), ("missed", 110)]
    review.undo()
    assert outcomes(review)[1:] == [("missed", 100), ("withdrawn", 110)]


def test_one_answer_judges_the_alert_of_each_detector(reopen):
    ours, theirs = alerts(review_series(), [300, 304])
    review = reopen(raised=[ours, msgspec.structs.replace(theirs, detector="adaga")])
    review.answer(Position(0, 300), "yes")
    assert outcomes(review) == [("confirmed", 300), ("moved", 300)]


def test_a_review_resumes_where_it_stopped(reopen):
    review = reopen(retrain_every=2)
    for reply in ("yes", "no", "skip"):
        review.answer(review.question.position, reply)
    review.learner.wait()
    marks, question = review.marks(), review.question
    resumed = reopen(retrain_every=2)
    assert (resumed.marks(), resumed.question) == (marks, question)
    resumed.undo()
    assert len(reopen().steps) == 2


def test_answers_follow_their_times_into_another_stretch_of_the_log(reopen):
    review, notes = reopen(), []
    review.answer(Position(0, 300), "no")
    review.answer(Position(0, 1200), "yes")
    later = reopen([review_series(first=500)], note=notes.append)
    assert later.marks()[0][700] == "confirmed"
    assert "1 of the answers" in notes[0]
    assert len(reopen().steps) == 2


def test_indices_are_the_live_ones_where_the_archive_starts_late(reopen):
    review = reopen([replace(review_series(first=500), first_index=500)])
    review.answer(Position(0, 100), "yes")
    review.answer(Position(0, 400), "yes", 403)
    assert outcomes(review) == [("confirmed", 600), ("moved", 903)]


def test_answers_do_not_wait_for_the_retraining(reopen, monkeypatch):
    review, release = reopen(retrain_every=1), threading.Event()
    monkeypatch.setattr(Session, "retrain", lambda _: release.wait())
    for _ in range(3):
        review.answer(review.question.position, "yes")
    assert review.learner.busy
    release.set()
    review.learner.wait()
    assert not review.learner.busy


def test_a_rejection_greys_out_its_like_and_the_export_says_so(reopen):
    review = reopen()
    review.answer(Position(0, 300), "no")
    review.answer(Position(0, 1200), "yes", 1201)
    review.learner.wait()
    exported = [msgspec.json.decode(line, type=Change) for line in as_alerts(review).splitlines()]
    assert [(each.index, each.muted, each.confidence == 1) for each in exported] == [
        (600, False, False),
        (900, True, False),
        (1201, False, True),
    ]
    assert exported[2].time == "2026-03-01T10:20:01Z"
    assert exported[2].after.mean == pytest.approx(5, abs=0.3)


def test_earlier_feedback_is_added_to_and_can_be_overruled(reopen):
    first, _, _, last = alerts(review_series())
    review = reopen(earlier=Feedback.learn(rejected=[first, last]))
    assert review.marks()[0][900] == "muted"
    review.answer(Position(0, 1200), "yes")
    assert review.feedback().mutes(first)
    assert not review.feedback().mutes(last)
    assert len(review.feedback().rejected) == 1


@pytest.mark.parametrize(
    ("name", "written"),
    [
        *((name, f"'{name}") for name in ["=1+1", "+1", "-2", "@SUM(A1)", " =1"]),
        ("\t=1", r"\t=1"),
        ('=a,"b"\nc', "'" + r'=a,"b"\nc'),
    ],
)
def test_a_formula_stays_text_in_the_csv(reopen, name, written):
    named = review_series(name, name)
    rows = list(csv.DictReader(io.StringIO(as_csv(reopen([named], alerts(named))).decode())))
    assert [int(row["index"]) for row in rows] == CHANGES
    assert rows[0]["stream"] == rows[0]["channel"] == written
    assert rows[0]["summary"].startswith(written)
    assert float(rows[0]["after_mean"]) == pytest.approx(30, abs=0.3)


def test_joint_channels_are_reviewed_together(reopen):
    series = review_series().readings
    noise = np.random.default_rng(1).normal(size=series.values.shape)
    both = replace(series, channels=("rpm", "temp"), values=np.hstack([noise, series.values]))
    review = reopen([ReviewSeries(both, joint=True)])
    review.answer(Position(0, 300), "yes")
    change = review.steps[0].answer.change
    assert (change.channel, change.channels) == (None, ("temp",))
    assert outcomes(review) == [("confirmed", 300)]


def test_an_answer_outside_the_series_is_refused_and_not_saved(reopen):
    review = reopen()
    for position, row in [
        (Position(0, 300), 1500),
        (Position(0, 0), None),
        (Position(1, 300), None),
    ]:
        with pytest.raises(InputError, match=r"outside pump temp|no series 1"):
            review.answer(position, "yes", row)
    assert not review.journal.given


def test_the_first_and_last_rows_can_be_changes(reopen):
    review = reopen()
    for row in (1, 1499):
        review.answer(Position(0, row), "yes")
    assert len(as_alerts(review).splitlines()) == 6


def test_short_series_are_left_out_aloud_unless_all_are(reopen):
    notes = []
    review = reopen(
        [review_series(), review_series("new", first=1450)], window=30, note=notes.append
    )
    assert len(review.series) == 1
    assert "'new temp'" in notes[0]
    with pytest.raises(InputError, match=r"too large for pump temp.*--window 749 or less"):
        reopen(window=750)


def test_without_alerts_the_review_starts_from_glr(reopen):
    notes = []
    rows = sorted(reopen(raised=[], note=notes.append).marks()[0])
    assert all(np.abs(np.subtract(rows, change)).min() <= 10 for change in CHANGES)
    assert "GLR" in notes[0]
