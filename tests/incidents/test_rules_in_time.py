"""Rules given as lengths of time, and rules changed in a running engine."""

import numpy as np
import pytest

from streamcpd import Detector, Rules
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings

START = 1_772_359_200


def stairs(*rows, length=1500):
    values = np.random.default_rng(0).normal(size=length)
    for number, row in enumerate(rows):
        values[row:] += 30 * 4**number
    return values


def readings(times, values):
    codes = np.zeros(len(values), int)
    return Readings.from_table(["pump"], codes, START + times, ["flow"], values[:, None], True)


def settings(**rules):
    return EngineSettings(rules=(SensorRules(**rules),))


def alerts(times, values, **rules):
    return Engine(settings(**rules)).process(readings(times, values))


@pytest.mark.parametrize(("step", "expected"), [(1.0, [500]), (10.0, [500, 1000])])
def test_a_cooldown_in_time_spans_as_many_rows_as_fit(step, expected):
    found = alerts(step * np.arange(1500), stairs(500, 1000), cooldown="1h")
    assert [each.index for each in found] == expected


def test_a_least_duration_ends_at_the_first_reading_after_it_however_they_are_spaced():
    times = np.random.default_rng(1).integers(1, 20, 1500).cumsum().astype(float)
    values = stairs(500)
    (alert,) = alerts(times, values, min_duration="30m")
    assert alert.detected_index == np.searchsorted(times, times[500] + 1800)

    detector = Detector(rules=Rules(min_duration="30m"))
    for value, time in zip(values[: alert.detected_index + 1], times, strict=False):
        detector.update(value, time)
    assert detector.change.detected_index == alert.detected_index


def test_a_clock_that_steps_back_does_not_hold_an_alert_for_ever():
    times = np.arange(1500.0)
    times[600:] -= 1e6
    assert [each.index for each in alerts(times, stairs(500), min_duration="5m")] == [500]


def test_a_wrong_length_is_named():
    with pytest.raises(InputError, match="cooldown is 'soon'"):
        Rules(cooldown="soon")


def test_new_rules_apply_to_a_sensor_that_keeps_what_it_learned():
    times, values = np.arange(1500.0), stairs(500, 1000)
    engine = Engine(settings(direction="down"))
    assert not engine.process(readings(times[:995], values[:995]))
    engine.set_rules(settings())
    assert [each.index for each in engine.process(readings(times[995:], values[995:]))] == [1000]
