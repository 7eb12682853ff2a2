import json

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner

from streamcpd._common import process_pool as workers
from streamcpd.change import Change
from streamcpd.cli.main import main
from streamcpd.engine.muting import Feedback
from streamcpd.readings.batch import Readings
from streamcpd.readings.series import Series
from streamcpd.service.archive.writer import write_archive
from streamcpd_offline import jobs
from tests.support import streamcpd

ROWS = np.arange(600)
TEMP, FLOW = np.random.default_rng(0).normal(size=(2, 600))
TEMP, FLOW = 20 + TEMP + 8 * (ROWS >= 200), 50 + FLOW * np.where(ROWS >= 400, 6, 1)


@pytest.fixture
def log(tmp_path):
    times = np.datetime64("2026-03-01T00:00:00") + 60 * ROWS
    lines = [f"{t}Z,{a:.3f},{b:.3f}" for t, a, b in zip(times, TEMP, FLOW, strict=True)]
    lines[50] = f"{times[50]}Z,,"
    (tmp_path / "pump7.csv").write_text("\n".join(["time,temp,flow", *lines]))
    return tmp_path / "pump7.csv"


def segment(*arguments):
    return CliRunner().invoke(main, ["segment", *map(str, arguments)], catch_exceptions=False)


def alerts(*arguments):
    return [json.loads(line) for line in segment(*arguments).stdout.splitlines()]


def test_each_column_is_segmented_alone(log):
    done = streamcpd("segment", log)
    level, variance = map(json.loads, done.stdout.splitlines())
    expected = {"stream": "pump7", "channel": "temp", "detector": "auto", "kind": "level"}
    expected |= {"index": 200, "time": "2026-03-01T03:20:00Z", "detected_index": None}
    assert level.items() >= expected.items()
    assert level["after"]["mean"] == pytest.approx(28, abs=0.2)
    assert (variance["channel"], variance["kind"]) == ("flow", "variance")
    assert "2 changes in 600 rows of 1 sensor" in done.stderr


@pytest.mark.parametrize("method", ["auto", "changeforest"])
def test_joint_names_the_channels_that_moved(log, method):
    found = alerts(log, "--joint", "--method", method, "--false-alarm-every", 1e6)
    assert [(each["channel"], each["channels"]) for each in found] == [
        (None, ["temp"]),
        (None, ["flow"]),
    ]
    assert [each["index"] for each in found] == pytest.approx([200, 400], abs=4)


def test_segcpgp_by_name(log):
    found = alerts(
        log,
        "--value",
        "temp",
        "--method",
        "segcpgp",
        "--set",
        "kernel=constant",
        "--set",
        "level=0.001",
    )
    assert [(each["detector"], each["index"]) for each in found] == [("segcpgp", 200)]


def test_the_seed_decides_the_output(log):
    def evidence(seed):
        report = log.with_suffix(".html")
        segment(log, "--method", "changeforest", "--seed", seed, "--report", report)
        return report.read_bytes()

    assert evidence(1) == evidence(1) != evidence(2)


@pytest.mark.parametrize("forking", [True, False])
def test_workers_give_what_one_core_gives(monkeypatch, forking):
    columns = (TEMP, FLOW, TEMP[::-1])
    work = [jobs.Job(Series("s", ("v",), ROWS * 1.0, each[:, None]), 7) for each in columns]
    alone = list(jobs.segment_each(work, jobs.JobSettings("auto", {}), cores=1))
    assert alone[0].changes[0].index == 207
    monkeypatch.setattr(jobs, "_is_brief", lambda *_: False)
    if not forking:
        monkeypatch.setattr(workers, "can_fork", lambda: False)
    assert list(jobs.segment_each(work, jobs.JobSettings("auto", {}), cores=2)) == alone


def test_part_of_the_archive_keeps_the_sensors_indices(tmp_path):
    readings = Readings.from_table(["pump7"], 0 * ROWS, ROWS * 1.0, ["temp"], TEMP[:, None])
    write_archive(str(tmp_path / "archive"), [readings])
    whole, part = alerts(tmp_path / "archive"), alerts(tmp_path / "archive", "--since", 100)
    assert [(each["index"], each["id"]) for each in part] == [(200, whole[0]["id"])]


def test_feedback_mutes_the_rejected_sort(log, tmp_path):
    level, variance = (msgspec.convert(each, Change) for each in alerts(log))
    model = Feedback.learn(rejected=[variance], confirmed=[level])
    (tmp_path / "feedback.json").write_bytes(model.to_json())
    done = segment(log, "--feedback", tmp_path / "feedback.json")
    assert [json.loads(line).get("muted") for line in done.stdout.splitlines()] == [None, True]
    assert "(1 muted)" in done.stderr


@pytest.mark.parametrize(
    "values, note", [([1, 9, 2], "too few to judge"), ([4] * 40, "constant throughout")]
)
def test_says_when_no_change_could_have_been_found(tmp_path, values, note):
    (tmp_path / "s.csv").write_text(
        "time,v\n" + "".join(f"{t},{v}\n" for t, v in enumerate(values))
    )
    done = segment(tmp_path / "s.csv")
    assert (done.exit_code, done.stdout) == (0, "")
    assert note in done.stderr


@pytest.mark.parametrize(
    "options, message",
    [
        (["--method", "forest"], "Choose from: auto, segcpgp, changeforest"),
        (["--set", "trees=5"], "unknown setting of auto 'trees'"),
        (["--set", "min_length=0"], "min_length is 0"),
        (["--report", "no/such/folder/out.html"], "there is no folder"),
    ],
)
def test_bad_options_fail_before_any_work(log, options, message):
    done = segment(log, *options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_the_report_never_writes_over_a_log(log):
    before = log.read_bytes()
    assert segment("--report", log, log).exit_code == 2
    assert log.read_bytes() == before


def test_workers_take_sensors_of_one_row(tmp_path):
    (tmp_path / "s.csv").write_text("time,sensor,v\n1,a,1\n1,b,2\n")
    done = segment(tmp_path / "s.csv", "--key", "sensor", "--method", "changeforest")
    assert (done.exit_code, done.stdout) == (0, "")
