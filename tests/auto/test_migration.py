import zlib
from pathlib import Path

import numpy as np
import pytest

from streamcpd import Detector
from tests.auto.feeds_of_release import ROWS, SAVED_AT, TIMES, feeds

every_feed = pytest.mark.parametrize("name", feeds())


def upgraded(name):
    saved = Path(__file__).parent / "saved" / f"{name}-1.zlib"
    return Detector.from_bytes(zlib.decompress(saved.read_bytes()))


@every_feed
def test_the_upgrade_raises_no_alert(name):
    assert upgraded(name).update_many(feeds()[name][SAVED_AT:], TIMES[SAVED_AT:]) == []


@pytest.mark.parametrize(("name", "size"), [("daily", 6), ("joint", 6), ("pump", -15)])
def test_a_step_100_readings_after_it_is_found(name, size):
    """In the daily feed the step is well inside the swing, so the cycle must have been kept."""
    values = (feeds()[name].T + size * (np.arange(ROWS) >= SAVED_AT + 100)).T
    change = upgraded(name).update_many(values[SAVED_AT:], TIMES[SAVED_AT:])[0]
    assert change.index == pytest.approx(SAVED_AT + 100, abs=2)
    assert change.detected_index < SAVED_AT + 150


@pytest.mark.parametrize("part", ["cycles", "windows", "motifs", "routine"])
def test_each_released_name_of_a_part_is_accepted(part):
    values = np.random.default_rng(0).normal(size=600) + 9 * (np.arange(600) >= 400)
    assert [change.index for change in Detector(without=part).update_many(values)] == [400]
