import pytest

from streamcpd.errors import InputError
from streamcpd_offline.verdicts import Verdict, apply_verdicts
from tests.resegment.support import alert


def rows(alerts, *verdicts):
    return [change.index for change in apply_verdicts(alerts, verdicts)]


def test_each_outcome_has_its_effect():
    kept, wrong, late, unjudged = alerts = [alert(row) for row in (10, 20, 90, 40)]
    changes = apply_verdicts(
        alerts,
        [
            Verdict.on(kept, "confirmed", "resegment"),
            Verdict.on(wrong, "retracted", "resegment"),
            Verdict.on(late, "moved", "resegment", place=(30, 30.5)),
            Verdict.on(alert(50), "missed", "resegment"),
        ],
    )
    assert [change.index for change in changes] == [10, 30, 40, 50]
    assert (changes[1].id, changes[1].time, changes[2]) == (late.id, 30.5, unjudged)


def test_an_engineer_outranks_the_worker_until_withdrawing():
    live = alert(10)
    yes, undo = Verdict.on(live, "confirmed", "engineer"), Verdict.on(live, "withdrawn", "engineer")
    no = Verdict.on(live, "retracted", "resegment")
    assert rows([live], yes, no) == rows([live], no, yes) == [10]
    assert rows([live], no, yes, undo) == []


def test_a_missed_change_can_itself_be_judged():
    missed = Verdict.on(alert(10), "missed", "resegment")
    assert rows([], missed, Verdict.on(alert(10), "moved", "engineer", place=(12, 12))) == [12]
    assert rows([], missed, Verdict.on(alert(10), "retracted", "resegment")) == []
    added = Verdict.on(alert(10), "missed", "engineer")
    assert rows([], added, Verdict.on(alert(10), "withdrawn", "engineer")) == []


def test_the_message_is_versioned():
    verdict = Verdict.on(alert(10), "missed", "resegment")
    assert Verdict.from_json(verdict.to_json()) == verdict
    with pytest.raises(InputError, match=r"schema 2.*upgrade"):
        Verdict.from_json(b'{"schema": 2}')
    for other in (b"\xff", b"[]", alert(10).to_json()):
        with pytest.raises(InputError, match="not a verdict"):
            Verdict.from_json(other)
