"""The figures that the manual gives, on one seed and on the public data."""

import json

import numpy as np
import pytest

from benchmarks import auto_accuracy as accuracy
from streamcpd import Detector
from streamcpd.readings.files import read
from streamcpd.readings.series import gather
from tests.support import public_data, streamcpd

SKAB_IS_LOW = "a known shortfall; see Limits in docs/auto.md"
LEAST_CAUGHT = {
    "step 10x": 0.99,
    "step 3x": 0.99,
    "runaway 3x in 60": 0.99,
    "drift 3x in 1,000": 0.97,
    "noise 0.5x": 0.97,
    "freeze": 0.97,
    "step 3x, after a fault": 0.97,
    "step 1x": 0.85,
}


def test_real_logs():
    public_data("field")
    counts = accuracy.on_field(plant=True)
    assert accuracy.rate(counts) <= 10
    assert counts["caught"] >= 0.45 * counts["events"]
    shares = accuracy.planted_shares(counts)
    assert {
        fault: shares[fault] for fault, least in LEAST_CAUGHT.items() if shares[fault] < least
    } == {}


def test_the_machines_last_failure():
    (log,) = gather(read([public_data("nab/machine_temperature_system_failure.csv")]))
    raised = accuracy.auto()(log.values[:, 0], log.times)
    assert any(19_100 < row < 19_300 for row in raised)
    assert len(raised) <= 12


def test_the_demo_has_three_dips_and_their_ends():
    changes = [json.loads(line) for line in streamcpd("demo", "--format=jsonl").stdout.splitlines()]
    dips, ends = changes[::2], changes[1::2]
    assert len(dips) == 3
    assert [end["returns_from"] for end in ends] == [dip["id"] for dip in dips]


def test_simulated_feeds():
    false_alarms, caught, delay = accuracy.on_feeds(accuracy.auto(), [100])
    assert false_alarms <= 3
    assert caught >= 0.95
    assert delay <= 20


def test_other_kinds_of_sensor_are_silent_once_learned():
    assert accuracy.healthy_rate([100, 101], since=4_000) <= 2


def test_a_larger_n_gives_fewer_alerts():
    keen, usual, dull = (accuracy.healthy_rate([100], false_alarm_every=n) for n in (1e3, 1e5, 1e9))
    assert keen > usual > dull


@pytest.mark.parametrize(
    ("name", "measure", "least"),
    [
        ("tssb", 1, 0.60),
        ("tcpd", 0, 0.69),
        ("skab", 0, 0.59),
        pytest.param("skab", 0, 0.66, marks=pytest.mark.xfail(strict=True, reason=SKAB_IS_LOW)),
    ],
)
def test_labelled_change_points(name, measure, least):
    public_data(f"{name}")
    assert accuracy.on_labelled(name)[measure] >= least


@pytest.mark.parametrize(
    ("name", "silent_from"), [("art_flatline", 0), ("art_daily_no_noise", 4 * 288)]
)
def test_artificial_logs_without_a_fault(name, silent_from):
    done = streamcpd("replay", public_data(f"nab/{name}.csv"))
    assert done.returncode == 0
    assert all(json.loads(line)["index"] <= silent_from for line in done.stdout.splitlines())


def test_a_rough_rhythm_stops_being_news():
    rng = np.random.default_rng(0)
    values = 8.0 * np.repeat(np.arange(40) % 2, rng.integers(900, 1100, 40))
    values += rng.normal(size=len(values))
    assert len(accuracy.auto()(values)) <= 5
    assert len(Detector(without="routine,cycles").update_many(values)) >= 39


def test_adaga_finds_faint_drifts_that_the_limits_alone_miss():
    assert accuracy.faint_drifts() >= accuracy.faint_drifts(without="windows") + 0.1
