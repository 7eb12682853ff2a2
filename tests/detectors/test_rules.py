import numpy as np
import pytest

from streamcpd import Detector, Rules
from streamcpd.errors import InputError


def levels(*stretches):
    means = np.concatenate([np.full(length, float(mean)) for mean, length in stretches])
    return means + np.random.default_rng(1).normal(0, 0.1, len(means))


def reported(values, **rules):
    return [change.index for change in Detector(rules=Rules(**rules)).update_many(values)]


STAIRS = levels((100, 300), (101, 130), (90, 470), (95, 300))


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, [300, 430, 900]),
        ({"min_size": 2}, [430, 900]),
        ({"min_relative_size": 0.08}, [430]),
        ({"direction": "up"}, [300, 900]),
        ({"direction": "down"}, [430]),
        ({"kinds": ("stuck", "variance")}, []),
        ({"cooldown": 200}, [300, 900]),
        ({"min_duration": 200}, [430, 900]),
    ],
)
def test_each_rule(rules, expected):
    assert reported(STAIRS, **rules) == expected


@pytest.mark.parametrize("length", [30, 97])
def test_a_passing_change_and_its_return_are_both_silent(length):
    values = levels((10, 300), (15, length), (10, 400), (20, 200))
    assert len(reported(values)) == 3
    assert reported(values, min_duration=100) == [700 + length]


def test_a_waiting_alert_survives_a_restore_and_any_batching():
    rules = Rules(min_duration=60, cooldown=200)
    whole = Detector(rules=rules).update_many(STAIRS)
    assert [change.detected_index for change in whole] == [359, 959]
    detector, found = Detector(rules=rules), []
    for part in np.array_split(STAIRS, 37):
        found += detector.update_many(part)
        detector = Detector.from_bytes(detector.to_bytes())
    assert found == whole


@pytest.mark.parametrize("rules", [{"min_size": -1}, {"direction": "upward"}, {"kinds": ("lvl",)}])
def test_a_wrong_rule_is_refused(rules):
    with pytest.raises(InputError):
        Rules(**rules)
