import json

import numpy as np
import pytest
from click.testing import CliRunner

from streamcpd.cli.main import main
from streamcpd.readings.batch import Readings
from streamcpd.service.archive.writer import write_archive
from streamcpd.service.kafka.connection import Connection
from streamcpd_offline.review.alerts import Position
from streamcpd_offline.verdict_topic import publish_verdicts, read_verdicts
from streamcpd_offline.verdicts import Verdict, apply_verdicts
from tests.broker import unique, wait_for
from tests.review.support import alerts, answer, call, review_series, running, write_log


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_log(tmp_path)


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def printed(*arguments):
    result = run(*arguments)
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_feedback_mutes_the_rejected_sort_in_replay_and_segment(tmp_path, log):
    with running(tmp_path, "log.csv") as (process, url):
        answer(url, 300, "no")
        answer(url, 1200, "yes")
    assert process.returncode == 0
    printed("review", "log.csv", "--save-feedback", "feedback.json", "--export", "changes.csv")
    assert "confirmed" in (tmp_path / "changes.csv").read_text()
    # The fall at 600 is the all-clear of the rise at 300 in a replay, and is muted with it.
    for command, muted in ("replay", [300, 600, 900]), ("segment", [300, 900]):
        plain = printed(command, "log.csv")
        taught = printed(command, "log.csv", "--feedback", "feedback.json")
        assert [each["id"] for each in taught] == [each["id"] for each in plain]
        assert [round(each["index"], -2) for each in taught if each.get("muted")] == muted
        ids = {each["id"] for each in taught if each.get("muted")}
        assert all(each["id"] in ids for each in taught if each.get("returns_from") in ids)


def test_an_export_replaces_an_earlier_one_but_never_a_log(tmp_path, log):
    for name in ("out.csv", "out.jsonl") * 2:
        printed("review", *log, "--export", name)
    (tmp_path / "other.csv").write_text("time,temp\n")
    assert "not an earlier export" in run("review", *log, "--export", "other.csv").stderr
    assert (tmp_path / "other.csv").read_text() == "time,temp\n"


def test_part_of_an_archive_keeps_the_live_indices(tmp_path, log):
    series = review_series().readings
    rows = np.zeros(len(series.times), np.int64)
    readings = Readings.from_table(["pump"], rows, series.times, ["temp"], series.values, True)
    write_archive("archive", [readings])
    options = ["--since", "2026-03-01T10:07:00Z", "--alerts", "raised.jsonl"]
    printed("review", "archive", *options, "--export", "out.jsonl")
    exported = map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())
    assert [each["index"] for each in exported] == [600, 900, 1200]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--window", "800"], "--window 749 or less"),
        (["--start", "glrr"], "did you mean 'glr'"),
        (["--export", "log.csv"], "is an input"),
        (["--export", "changes.xlsx"], ".jsonl or .csv"),
        (["--export", "no/changes.csv"], "no folder"),
        (["--save-feedback", "feedback.json"], "no answers in log.review"),
        (["--answers", "log.csv"], "holds no review"),
        (["--answers", "no/log.review"], "cannot keep answers"),
        (["--verdicts-topic", "verdicts"], "--brokers"),
        (["--alerts-topic", "alerts"], "give one"),
    ],
)
def test_bad_settings_are_explained_and_touch_nothing(tmp_path, log, arguments, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run("review", *log, *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_answers_reach_the_topic_and_outrank_the_worker(tmp_path, log, broker):
    raised, topic, kafka = alerts(review_series()), unique("verdicts"), Connection(broker.address)
    alerts_topic = broker.topic("alerts", 2)
    broker.send(alerts_topic, [(b"pump", alert.to_json()) for alert in raised[:3]])
    publish_verdicts(kafka, topic, [Verdict.on(raised[3], "missed", "resegment")])
    options = ["--brokers", broker.address, "--alerts-topic", alerts_topic]

    def standing():
        return [each.index for each in apply_verdicts(raised[:3], read_verdicts(kafka, topic))]

    with running(tmp_path, "log.csv", *options, "--verdicts-topic", topic) as (_, url):
        answer(url, 300, "yes", 303)
        answer(url, 1200, "no")
        revision = answer(url, 600, "no")[1]["revision"]
        wait_for(lambda: standing() == [303, 900], "the verdicts")
        call(url + "undo", {"revision": revision})
    publish_verdicts(kafka, topic, [Verdict.on(raised[0], "retracted", "resegment")])
    assert standing() == [303, 600, 900]


def test_answers_given_without_kafka_are_published_later_and_once(tmp_path, log, broker, reopen):
    reopen().answer(Position(0, 300), "no")
    (tmp_path / "log.review").write_bytes((tmp_path / "answers.review").read_bytes())
    topic = unique("verdicts")
    options = ["--brokers", broker.address, "--verdicts-topic", topic, "--export", "out.jsonl"]
    for _ in range(2):
        printed("review", *log, *options)
    (verdict,) = read_verdicts(Connection(broker.address), topic)
    assert (verdict.alert_id, verdict.outcome, verdict.source) == (
        "alert300",
        "retracted",
        "engineer",
    )
