import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcpd import Detector
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.errors import InputError, StateError
from streamcpd.readings.batch import Readings
from tests.support import streamcpd

SENSORS, CHANNELS, ROWS = ["pump1", "pump2", "fan"], ["temp", "rpm"], 1500


def plant():
    """Interleaved sensors. Each one's temp steps at its row 200; the fan's rpm starts late."""
    rng = np.random.default_rng(2)
    codes, values = rng.integers(0, 3, ROWS), rng.normal(size=(ROWS, 2))
    for code in range(3):
        values[np.flatnonzero(codes == code)[200:], 0] += 9
    values[np.flatnonzero(codes == 2)[:60], 1] = np.nan
    return codes, np.arange(ROWS, dtype=float), values


def batch(rows=slice(None)):
    codes, times, values = (column[rows] for column in plant())
    return Readings.from_table(SENSORS, codes, times, CHANNELS, values)


def test_each_channel_of_each_sensor_is_watched_as_by_its_own_detector():
    codes, times, values = plant()
    changes = Engine().process(batch())
    assert sorted((c.stream, c.channel, c.index) for c in changes) == [
        (sensor, "temp", 200) for sensor in sorted(SENSORS)
    ]
    for change in changes:
        own = codes == SENSORS.index(change.stream)
        (alone,) = Detector().update_many(values[own, 0], times[own])
        assert (alone.time, alone.detected_time, alone.after) == (
            change.time,
            change.detected_time,
            change.after,
        )


def test_a_joint_alert_names_the_channels_that_moved():
    changes = Engine(EngineSettings(joint=True)).process(batch())
    assert [(c.channel, c.channels, c.index) for c in changes] == [(None, ("temp",), 200)] * 3


@pytest.mark.parametrize("joint", [False, True])
@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, ROWS), max_size=10))
def test_batches_and_snapshots_change_nothing(joint, cuts):
    chosen = EngineSettings(detectors=("auto", "river:PageHinkley"), joint=joint)
    engine, found = Engine(chosen), []
    for rows in np.split(np.arange(ROWS), sorted(cuts)):
        found += engine.process(batch(rows))
        snapshots = {sensor: engine.dump(sensor) for sensor in engine.sensors}
        engine = Engine(chosen)
        for sensor in reversed(snapshots):
            engine.load(sensor, snapshots[sensor])
    assert found == Engine(chosen).process(batch())
    assert len({change.id for change in found}) == len(found) >= 6


def test_a_dropped_sensor_leaves_nothing_to_its_successor():
    engine = Engine()
    first = engine.process(batch())
    for sensor in SENSORS:
        engine.drop(sensor)
    assert engine.process(batch()) == first


def test_a_snapshot_of_other_settings_keeps_only_the_row_count():
    old, new = Engine(), Engine(EngineSettings(parameters={"without": "motifs"}))
    old.process(batch())
    with pytest.raises(StateError, match="other detector settings"):
        new.load("fan", old.dump("fan"))
    assert (new.rows("fan"), new.channels("fan")) == (old.rows("fan"), [])


def test_the_first_matching_rules_apply():
    rules = SensorRules(sensors="pump2"), SensorRules(sensors="pump*", min_size=50)
    changes = Engine(EngineSettings(rules=rules)).process(batch())
    assert sorted(change.stream for change in changes) == ["fan", "pump2"]


@pytest.mark.parametrize(
    ("chosen", "mend"),
    [
        ({"detectors": ("adga",)}, "did you mean 'adaga'"),
        ({"detectors": ("river:Adwin",)}, "river:ADWIN"),
        ({"parameters": {"false_alarms_every": 5}}, "did you mean 'false_alarm_every'"),
        ({"parameters": {"false_alarm_every": "often"}}, "give a number"),
        ({"detectors": ("river:ADWIN",), "parameters": {"delta": "small"}}, "refuses"),
    ],
)
def test_a_wrong_setting_says_how_to_mend_it(chosen, mend):
    with pytest.raises(InputError, match=mend):
        Engine(EngineSettings(**chosen))


def test_the_demo_finds_the_spells_of_low_flow():
    done = streamcpd("demo", "--format", "jsonl")
    alerts = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0
    assert sum(alert["after"]["mean"] < 50 < alert["before"]["mean"] for alert in alerts) == 3
    assert [alert.get("returns_from") for alert in alerts[1::2]] == [a["id"] for a in alerts[::2]]
    assert len(alerts) == 6
    assert "▲" in streamcpd("demo").stdout
