"""What a live engine records round an alert, against `Detector.trace` on the same readings."""

import numpy as np
import pytest

from streamcpd import Detector
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.batch import Readings
from streamcpd.service.excerpts.records import decoded, encoded, key_of

ROWS, STEP = 1400, 900
# Far from zero, where single precision could not hold the band's level.
VALUES = np.random.default_rng(0).normal(1e7, 1, (ROWS, 2))
VALUES[STEP:, 1] += 60


def feed(engine, start, stop, each=ROWS):
    alerts = []
    for first in range(start, stop, each):
        rows = np.arange(first, min(first + each, stop))
        table = ["pump"], np.zeros(len(rows)), rows.astype(float), ["flow", "temp"], VALUES[rows]
        alerts += engine.process(Readings.from_table(*table))
    return alerts


def recorded(each, **settings):
    kept = []
    alerts = feed(Engine(EngineSettings(**settings), kept.append), 0, ROWS, each)
    return alerts, [excerpt for recording in kept for excerpt in recording.excerpts()]


@pytest.mark.parametrize("each", [7, ROWS])
def test_an_alerts_excerpt_ends_at_its_deciding_reading_and_has_the_band_of_a_trace(each):
    (alert,), (deciding, following) = recorded(each)
    assert [alert] == feed(Engine(), 0, ROWS)
    assert deciding.times[-1] == alert.detected_index
    assert deciding.times[0] == 0
    assert following.times[:129].tolist() == [alert.detected_index + n for n in range(129)]
    trace = Detector().trace(VALUES[:, 1])
    for excerpt in deciding, following:
        rows = excerpt.times.astype(int)
        assert excerpt.channel == "temp"
        np.testing.assert_array_equal(excerpt.values, VALUES[rows, 1])
        low = excerpt.expected - excerpt.half_widths
        np.testing.assert_allclose(excerpt.expected, trace.expected[rows], rtol=0, atol=1e-3)
        np.testing.assert_allclose(low, trace.low[rows], rtol=0, atol=1e-3)
        assert np.isfinite(low[1:]).all()


def test_a_restored_engine_has_its_readings_at_once_and_the_band_from_then_on():
    first, second = Engine(), Engine(keep=lambda _: None)
    feed(first, 0, 500)
    second.load("pump", first.dump("pump"))
    feed(second, 500, 600)
    (excerpt,) = second.recording("pump", "flow").excerpts()
    rows, is_new = excerpt.times.astype(int), excerpt.times >= 500
    np.testing.assert_array_equal(excerpt.values, VALUES[rows, 0])
    np.testing.assert_array_equal(np.isfinite(excerpt.half_widths), is_new)
    expected = Detector().trace(VALUES[:600, 0]).expected
    np.testing.assert_allclose(excerpt.expected[is_new], expected[500:], rtol=0, atol=1e-3)
    assert second.recording("pump", "rpm") is second.recording("fan", "flow") is None


def test_a_joint_alert_records_the_channel_that_moved():
    _, (deciding, *_) = recorded(50, joint=True)
    assert deciding.channel == "temp"
    assert deciding.values[-1] > deciding.values[0] + 50
    assert np.isfinite(deciding.half_widths[1:]).all()


def test_a_detector_without_forecasts_records_readings_alone():
    _, excerpts = recorded(50, detectors=("river:PageHinkley",))
    assert excerpts
    assert all(np.isfinite(e.values).all() and np.isnan(e.half_widths).all() for e in excerpts)


def test_an_excerpt_comes_back_from_its_record():
    _, (excerpt, _) = recorded(50)
    key, value = encoded(excerpt)
    np.testing.assert_equal(decoded(value), excerpt)
    assert (key_of(key).channel, key_of(key).end) == ("temp", excerpt.times[-1])
    assert key_of(b"\xff") is key_of(None) is None
