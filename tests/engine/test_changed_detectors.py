"""A stored sensor under other detectors keeps all that still fits."""

import msgspec
import numpy as np
import pytest

from streamcpd._common.stored import seal, unseal
from streamcpd.engine.engine import WARM_UP_ROWS, Engine
from streamcpd.engine.sensor import SNAPSHOT_MAGIC, SNAPSHOT_VERSION, SensorSnapshot
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import StateError
from streamcpd.readings.batch import Readings

VALUES = np.random.default_rng(0).normal(size=800) + 15 * (np.arange(800) >= 600)


def rows(start, stop):
    codes, times = np.zeros(stop - start, int), np.arange(start, stop, dtype=float)
    return Readings.from_table(["pump"], codes, times, ["x"], VALUES[start:stop, None], clock=False)


def engine(*detectors, stop=0):
    made = Engine(EngineSettings(detectors=detectors))
    if stop:
        made.process(rows(0, stop))
    return made


def without_later_fields(data):
    snapshot = unseal(SNAPSHOT_MAGIC, SNAPSHOT_VERSION, data, SensorSnapshot, "a snapshot")
    fields = msgspec.structs.asdict(snapshot)
    del fields["detectors"], fields["learning_from"]
    return seal(SNAPSHOT_MAGIC, SNAPSHOT_VERSION, fields)


@pytest.mark.parametrize("stored_as", [bytes, without_later_fields])
def test_adding_a_detector_keeps_the_first_ones_state(stored_as):
    alone, both = engine("auto", stop=599), engine("iid", "auto")
    with pytest.raises(StateError, match="; iid will learn anew"):
        both.load("pump", stored_as(alone.dump("pump")))
    assert not both.warming("pump")
    found = [change for change in both.process(rows(599, 800)) if change.detector == "auto"]
    assert found == alone.process(rows(599, 800)) != []


def test_removing_a_detector_keeps_the_other_ones_state():
    alone = engine("auto")
    alone.load("pump", engine("iid", "auto", stop=599).dump("pump"))
    assert alone.process(rows(599, 800)) == engine("auto", stop=599).process(rows(599, 800)) != []


@pytest.mark.parametrize("loss", ["other detector", "no snapshot"])
def test_a_sensor_that_has_lost_its_learning_is_warming_also_after_a_restart(loss):
    first, second = engine("auto"), engine("auto")
    if loss == "no snapshot":
        first.resume("pump", 300, clock=False)
    else:
        with pytest.raises(StateError):
            first.load("pump", engine("iid", stop=300).dump("pump"))
    first.process(rows(300, 299 + WARM_UP_ROWS))
    second.load("pump", first.dump("pump"))
    assert first.warming("pump") and second.warming("pump")
    second.process(rows(299 + WARM_UP_ROWS, 300 + WARM_UP_ROWS))
    assert not second.warming("pump")
