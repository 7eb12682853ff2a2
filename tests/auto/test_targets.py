"""The figures that the manual promises, on one seed and on the public data."""

import json

import numpy as np
import pytest

from benchmarks.auto_accuracy import auto, healthy_rate, on_feeds, on_healthy, on_labelled
from streamcpd import Detector
from tests.support import shared, streamcpd


def test_simulated_feeds():
    shared("feeds.py")
    false_alarms, caught, delay = on_feeds(auto(), [100])
    assert false_alarms <= 3
    assert caught >= 0.95
    assert delay <= 20


@pytest.mark.parametrize("every", [1_000, 10_000])
def test_the_knob_bounds_false_alarms_on_other_kinds_of_sensor(every):
    assert healthy_rate(on_healthy([100], false_alarm_every=every), [100]) <= 2e5 / every


def test_other_kinds_of_sensor_are_silent_once_learned():
    assert healthy_rate(on_healthy([100, 101]), [100, 101], since=4_000) <= 2


@pytest.mark.parametrize(
    ("name", "settings", "measure", "least"),
    [
        ("skab", {}, 0, 0.66),
        ("tssb", {}, 1, 0.55),
        ("tcpd", {}, 0, 0.68),
        ("tcpd", {"false_alarm_every": 500}, 0, 0.74),
    ],
)
def test_labelled_sets(name, settings, measure, least):
    shared(f"data/{name}")
    assert on_labelled(name, **settings)[measure] >= least


@pytest.mark.parametrize(
    ("name", "silent_from"), [("art_flatline", 0), ("art_daily_no_noise", 864)]
)
def test_artificial_logs_without_a_fault(name, silent_from):
    done = streamcpd("replay", shared(f"data/nab/{name}.csv"))
    assert done.returncode == 0
    assert all(
        json.loads(line)["detected_index"] < silent_from for line in done.stdout.splitlines()
    )


def test_a_fault_that_recurs_at_random_stays_news():
    rng = np.random.default_rng(0)
    starts = 500 + np.cumsum(400 + rng.exponential(1000, 30).astype(int))
    values = rng.normal(size=starts[-1] + 500)
    for start in starts:
        values[start : start + 200] += 8
    found = np.array([change.index for change in Detector().update_many(values)])
    assert sum(np.abs(found - start).min() <= 2 for start in starts) >= 28


def test_a_rough_rhythm_stops_being_news():
    rng = np.random.default_rng(0)
    values = 8.0 * np.repeat(np.arange(40) % 2, rng.integers(900, 1100, 40))
    values += rng.normal(size=len(values))
    assert len(Detector().update_many(values)) == 3
    assert len(Detector(without="routine,cycles").update_many(values)) == 39


def test_one_even_interval_among_uneven_ones_is_no_rhythm():
    values = np.random.default_rng(0).normal(100, 0.5, 1000)
    for start, stop in ((94, 107), (212, 219), (872, 885)):
        values[start:stop] -= 75
    assert [change.index for change in Detector().update_many(values)][-2:] == [872, 885]
