"""`evaluate`, against figures worked out by hand and against an oracle."""

import io
import json
import math

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

from streamcpd import Change, Detector, Regime, Rules, evaluate
from streamcpd.cli.evaluate import command
from streamcpd.errors import InputError
from streamcpd.evaluation import agreement
from streamcpd.evaluation.labels import Event, Labels
from streamcpd.evaluation.scoring import Scoring, Truth
from streamcpd.readings.series import Series
from tests.analysis import oracle
from tests.analysis.logs import TIMES, plant, pump
from tests.support import public_data

PLANT = plant(rows=1600, step=1440)  # p2 steps at midnight on 2 March


def alert(index, raised, **fields):
    flat = Regime(0, 1, 0)
    change = Change(
        schema=1, id=f"a{index}", stream="s", channel="x", detector="d", kind="level", index=index,
        time=index, detected_index=raised, detected_time=raised, confidence=1, before=flat,
        after=flat, summary="",
    )  # fmt: skip
    return msgspec.structs.replace(change, **fields)


def scored(events, alerts):
    """On 3,000 readings, one a minute."""
    series = Series("s", ("x",), 60.0 * np.arange(3000), np.zeros((3000, 1)), clock=True)
    return Truth(series, Labels(events).of("s"), Scoring()).score(alerts)


def test_figures_by_hand():
    events = [Event(1500, 1599), Event(2500, 2509)]
    alerts = [
        alert(500, 505),  # while warming up
        alert(1200, 1205),  # false
        alert(1500, 1507),
        alert(1600, 1610),  # in the aftermath
        alert(2000, 2005, returns_from="a1200"),
        alert(2200, 2205, muted=True),
        alert(2500, 2505, returns_from="a1500"),
    ]
    score = scored(events, alerts)
    quiet = 2000 - 150 - 60
    assert (score.false_alerts, score.normal_readings) == (1, quiet)
    assert score.normal_days == pytest.approx((quiet - 1) / 1440)
    caught, missed = score.outcomes
    assert (caught.alert, caught.delay_rows, caught.delay_seconds) == ("a1500", 7, 420)
    assert caught.chance == pytest.approx(1 - math.exp(-100 / quiet))
    assert missed.alert is None


def test_an_alert_catches_only_the_latest_change_and_may_be_a_little_early():
    score = scored([Event(1500), Event(1550), Event(2000)], [alert(1550, 1560), alert(1997, 1999)])
    assert [outcome.delay_rows for outcome in score.outcomes] == [None, 10, 0]
    assert score.false_alerts == 0
    assert score.f1 == pytest.approx(2 * 0.75 / 1.75)


@pytest.mark.parametrize("name", ["river/Mendon_ph", "spacecraft/A-3", "cloud/app2-04"])
def test_figures_on_real_logs_are_the_oracles(name, tmp_path):
    path = public_data(f"field/{name}.csv")
    labels = json.loads(path.with_name("labels.json").read_text())[path.stem]
    (tmp_path / "labels.json").write_text(json.dumps({path.stem: labels}))
    result, log = evaluate(path, tmp_path / "labels.json", plant=True), oracle.read(path, labels)
    columns = "normal_readings", "false_alerts", "events", "caught", "chance"
    assert result.summary[columns].row(0) == pytest.approx(oracle.on_labels(log))
    assert result.trials["fault", "caught"].rows() == list(oracle.on_planted(log))


@pytest.mark.parametrize(
    ("marked", "found", "precision", "recall"),
    [
        ([[]], [], 1, 1),
        ([], [50], 1 / 2, 1),
        ([[50]], [55], 1, 1),
        ([[50]], [56], 1 / 2, 1 / 2),
        ([[50]], [48, 52], 2 / 3, 1),  # a mark is matched once
        ([[48, 52]], [50], 1, 2 / 3),  # and so is a found change
        ([[50, 58]], [47, 54], 1, 1),  # 50 takes the nearer, which leaves 54 for 58
        ([[20], [20, 60, 80], []], [21, 60, 99], 3 / 4, (1 + 3 / 4 + 1) / 3),
    ],
)
def test_f1_by_hand(marked, found, precision, recall):
    """Row 0 counts as a change on both sides."""
    assert agreement.f1(marked, found, 5) == pytest.approx(2 / (1 / precision + 1 / recall))


def test_covering_is_the_oracles():
    random = np.random.default_rng(0)
    for _ in range(30):
        found, *marked = (random.integers(0, 200, random.integers(6)).tolist() for _ in range(4))
        expected = np.mean([oracle.covering(each, found, 200) for each in marked])
        assert agreement.covering(marked, found, 200) == pytest.approx(expected)


LABELS = {
    "events.csv": "sensor,start,end\np2,2026-03-02 00:00,2026-03-02 01:00\n",
    "german.csv": "Pump;Start time;End time;Cause\np2;02.03.2026 00:00;02.03.2026 01:00;seal\n",
    "changes.csv": "time,sensor,channel\n2026-03-02T01:00:00+01:00,p2,temp\n",
    "rows.csv": "sensor,start_row,end_row\np2,1440,1500\n",
    "numbers.csv": "sensor,start,end\np2,1440,1500\n",
    "epoch.csv": "sensor,start\np2,1772409600\n",
    "blanks.csv": "sensor,start\n   \np2,2026-03-02\n,\n",
    "bare.txt": "2026-03-02T00:00:00Z\n",
    "headless.csv": "p2,2026-03-02 00:00,2026-03-02 01:00\n",
    "ranges.json": '{"p2": {"events": [[1440, 1500]]}}',
    "marks.json": '{"p2": {"annotations": [[1440]], "margin": 5}}',
    "times.json": '{"p2": ["2026-03-02T00:00:00Z"]}',
    "records.jsonl": '{"stream": "p2", "time": "2026-03-02T00:00:00Z", "id": "x", "index": 3}\n',
}


@pytest.mark.parametrize("name", LABELS)
def test_every_form_of_labels(name, tmp_path):
    (tmp_path / name).write_text(LABELS[name])
    result = evaluate(PLANT, tmp_path / name, date_order="dmy" if "german" in name else None)
    assert result.events[["sensor", "row", "caught"]].values.tolist() == [["p2", 1440, True]]
    assert result.summary["false_alerts"].tolist() == [0]


def test_labels_in_python_and_the_list_of_misses():
    labels = pd.DataFrame(
        {"pump": ["p2", "p3"], "start": TIMES[[1440, 1200]], "cause": ["a", "<b>"]}
    )
    result = evaluate(PLANT, labels)
    assert result.misses[["sensor", "start"]].values.tolist() == [["p3", TIMES[1200]]]
    assert "1 of 2" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert evaluate(PLANT, {"p2": [(TIMES[1440], TIMES[1500])]}).summary["caught"][0] == 1
    assert evaluate(PLANT, [TIMES[1440]], timezone="Asia/Tokyo").summary["caught"][0] == 1


def test_labels_that_flag_each_reading(tmp_path):
    flags = (PLANT["pump"] == "p2") & PLANT["time"].between(TIMES[1440], TIMES[1500])
    PLANT[["time", "pump"]].assign(anomaly=flags * 1).to_csv(tmp_path / "flags.csv", index=False)
    temp = PLANT[PLANT["pump"] == "p2"].set_index("time")["temp"]
    for data, labels, options, end in [
        (PLANT, tmp_path / "flags.csv", {"key": "pump"}, 1500),
        (temp, temp > 23, {}, 1599),
        (temp, (temp > 23).reset_index(drop=True), {}, 1599),
        (temp, (temp > 23).to_numpy(), {}, 1599),
    ]:
        events = evaluate(data, labels, **options).events
        assert events[["start", "end", "caught"]].values.tolist() == [[*TIMES[[1440, end]], True]]
    assert evaluate(temp, temp > 99).events.empty


def test_labels_without_a_zone_are_in_the_frames():
    local = PLANT.set_index("time").tz_localize("Asia/Tokyo")
    assert evaluate(local, ["2026-03-02 00:00"]).summary["caught"][0] == 1


def test_with_no_event_every_alert_is_false():
    (row,) = evaluate(PLANT, []).summary.to_dict("records")
    assert (row["false_alerts"], row["planted"]) == (1, 0)
    assert row["false_per_day"] == pytest.approx(1440 / 599)
    assert row["false_per_100k"] == pytest.approx(1e5 / (6 * 600))


def test_settings_side_by_side():
    summary = evaluate(PLANT, [TIMES[1440]], min_size=[1, 100]).summary
    assert summary[["setting", "caught"]].values.tolist() == [
        ["auto min_size=1", 1],
        ["auto min_size=100", 0],
    ]
    named = {"usual": Detector(), "deaf": Detector(rules=Rules(min_size=100))}
    assert evaluate(PLANT, [TIMES[1440]], named).summary["caught"].tolist() == [1, 0]
    mixed = evaluate(PLANT, [], ["auto", "river:ADWIN"], false_alarm_every=[1e3, 1e5]).summary
    assert sorted(mixed["setting"]) == [
        "auto false_alarm_every=1000",
        "auto false_alarm_every=100000",
        "river:ADWIN",
    ]


@pytest.mark.parametrize("joint", [False, True])
def test_without_labels_faults_are_planted(joint):
    planted = evaluate(pump(size=0, rows=3600), min_size=[0, 100], joint=joint).planted
    steps = planted[planted["fault"] == "step 10x"]
    assert steps[["planted", "caught"]].values.tolist() == [[2, 2], [2, 0]]


def test_what_cannot_be_scored_is_said():
    labels = {"p2": [(TIMES[1440], TIMES[1441]), TIMES[5000]], "p9": [TIMES[5]]}
    notes = " ".join(evaluate(PLANT, labels, plant=True, warm_up=2000).notes)
    for words in ("p9", "fewer than 5 rows", "no reading of that time", "--warm-up", "--history"):
        assert words in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sensor,start\nP-2,2026-03-02\n", "the labels name P-2, but the logs' sensors are p1"),
        ("sensor,start,end\np2,2026-03-02,2026-03-01\n", "label 1 runs from"),
        ("sensor,start\np2,2026-03-02\np2,2026-03-03\np2,noon\n", "label 3 is 'noon'"),
        ("sensor,start\np2,46083.25\n", "neither a date nor a row"),
        ("who,what\nme,this\nyou,that\n", "no column says when"),
        ('{"p2": {"events": [[1]]}}', "entry of 'p2'"),
        ('{"p2": ', "not valid JSON"),
    ],
)
def test_bad_labels_are_explained(text, message, tmp_path):
    (tmp_path / "labels").write_text(text)
    with pytest.raises(InputError, match=message):
        evaluate(PLANT, tmp_path / "labels")


def test_the_command_in_each_format(tmp_path):
    PLANT.to_csv(tmp_path / "plant.csv", index=False)
    (tmp_path / "l.csv").write_text(LABELS["events.csv"] + "p1,2026-03-01 20:00,2026-03-01 21:00\n")

    def run(*more):
        arguments = [f"{tmp_path}/plant.csv", "--labels", f"{tmp_path}/l.csv", *more]
        return CliRunner().invoke(command, arguments, catch_exceptions=False).stdout_bytes

    lines = [json.loads(line) for line in run("--min-size", "1", "--min-size", "99").splitlines()]
    assert [[miss["sensor"] for miss in line["misses"]] for line in lines] == [["p1"], ["p2", "p1"]]
    assert b"1 of 2" in run("--format", "table")
    assert pl.read_csv(run("--format", "csv", "--show", "misses"))["row"].to_list() == [1200]
    assert pl.read_parquet(io.BytesIO(run("--format", "parquet")))["caught"].to_list() == [1]
