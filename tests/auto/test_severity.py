import numpy as np
import pytest

from streamcpd import Detector, Rules
from streamcpd.engine.engine import Engine
from streamcpd.engine.muting import Feedback
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.readings.batch import Readings
from tests.auto import cases

ROW = np.arange(4000)
NOISE = np.random.default_rng(0).normal(size=len(ROW))
EXCURSION = 50 + NOISE + 8 * ((ROW >= 2000) & (ROW < 2300))


def alerts(values, times=None, **rules):
    return Detector(rules=Rules(**rules)).update_many(values, times)


def readings(values, start=0, sensor="pump"):
    times = start + np.arange(len(values), dtype=float)
    return Readings.from_table([sensor], np.zeros(len(values), int), times, ["x"], values[:, None])


@pytest.mark.parametrize(("size", "severity"), [(4, "warning"), (60, "critical")])
def test_severity_follows_the_size(size, severity):
    (change,) = alerts(NOISE + size * (ROW >= 2000))
    assert (change.index, change.severity) == (2000, severity)


def test_a_fault_has_one_alert_and_an_all_clear_that_names_it():
    fault, clear = alerts(EXCURSION)
    assert (fault.index, fault.returns_from) == (2000, None)
    assert (clear.index, clear.returns_from, clear.severity) == (2300, fault.id, fault.severity)
    assert (clear.before.mean, clear.after.mean) == pytest.approx((58, 50), abs=1)
    assert "is back at" in clear.summary


@pytest.mark.parametrize(
    ("rules", "count"),
    [
        ({"direction": "up", "cooldown": 1000}, 2),
        ({"direction": "down"}, 0),
        ({"min_severity": "critical"}, 0),
        ({"min_duration": 500}, 0),
    ],
)
def test_an_all_clear_is_reported_whenever_its_alert_was(rules, count):
    assert len(alerts(EXCURSION, **rules)) == count


def test_an_all_clear_is_muted_with_its_alert():
    fault, _ = Engine().process(readings(EXCURSION))
    engine = Engine(EngineSettings(feedback=Feedback.learn([fault])))
    assert [change.muted for change in engine.process(readings(EXCURSION))] == [True, True]


@pytest.mark.parametrize("fault", ["noisy", "stuck"])
def test_other_kinds_of_fault_get_an_all_clear(fault):
    during = (ROW >= 2000) & (ROW < 2300)
    first, clear = alerts(np.where(during, 5 * NOISE if fault == "noisy" else 0.3, NOISE))
    assert clear.returns_from == first.id
    assert clear.index == pytest.approx(2300, abs=20)


def test_a_drift_gets_a_second_alert_when_it_is_much_worse_and_no_third():
    first, second = alerts(NOISE + 0.1 * np.maximum(ROW - 2000, 0))
    assert (first.severity, second.severity) == ("warning", "critical")
    assert first.id != second.id


def test_a_fault_is_familiar_only_after_four_times():
    starts = 1500 + np.cumsum(np.random.default_rng(1).integers(600, 2000, 8))
    values = np.random.default_rng(0).normal(size=starts[-1] + 500)
    for start in starts:
        values[start : start + 150] += 10
    found = {c.index: c.severity for c in alerts(values, min_severity="info")}
    assert [found[start] == "info" for start in starts] == [False] * 4 + [True] * 4


def test_familiar_changes_are_still_there_as_info():
    values = cases.pump_on_demand(np.random.default_rng(0)).values
    edges = np.flatnonzero(np.abs(np.diff(values)) > 300) + 1
    found = {c.index for c in alerts(values, min_severity="info") if c.severity == "info"}
    assert np.mean([edge in found for edge in edges[edges > 4000]]) > 0.9


def test_asking_for_info_changes_no_other_alert():
    values = cases.set_points(np.random.default_rng(0)).values
    everything = alerts(values, min_severity="info")
    assert [c for c in everything if c.severity != "info"] == alerts(values) != []
    assert len({c.id for c in everything}) == len(everything) > len(alerts(values))


def test_in_a_cycle_the_alert_says_what_was_expected():
    cycle = 100 + 30 * np.sin(2 * np.pi * ROW / 96)
    (change,) = (c for c in alerts(cycle + NOISE + 9 * (ROW >= 3000)) if c.index > 1000)
    seen = slice(change.index, change.detected_index + 1)
    assert change.before.mean == pytest.approx(cycle[seen].mean(), abs=2)
    assert change.after.mean == pytest.approx(cycle[seen].mean() + 9, abs=2)
    assert "where its cycle would be at" in change.summary


def test_sensitivity_can_differ_by_sensor():
    dull = SensorRules(sensors="dull", false_alarm_every=1e200)
    engine, values = Engine(EngineSettings(rules=(dull,))), NOISE + 2 * (ROW >= 2000)
    assert engine.process(readings(values, sensor="keen"))
    assert not engine.process(readings(values, sensor="dull"))


def test_a_new_sensitivity_keeps_what_was_learned():
    before, after = Engine(), Engine(EngineSettings(parameters={"false_alarm_every": 5000}))
    before.process(readings(EXCURSION[:1998]))
    after.load("pump", before.dump("pump"))
    assert after.process(readings(EXCURSION[1998:], 1998))[0].index == 2000
