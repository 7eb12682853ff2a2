"""A guess that turns out badly is said aloud, and a sound feed is left in peace."""

import json
import re

import numpy as np
import pytest

from streamcpd.readings.batch import Readings, coded
from streamcpd.readings.diagnostics import FeedCheck
from tests.readings.samples import T

ROWS = np.arange(600)
NOISE = np.random.default_rng(0).normal(size=len(ROWS))
ONE = ["a"] * len(ROWS)


def standing(sensors, times, values, size):
    """The kinds that stand after each batch."""
    check, known, found = FeedCheck(), set(), []
    for start in range(0, len(sensors), size):
        part = slice(start, start + size)
        readings = Readings.from_table(
            *coded(sensors[part]), T + times[part] + 0.0, ["v"], values[part, None] + 0.0, True
        )
        found.append([diagnostic.kind for diagnostic in check.observe(readings, known)])
        known.update(readings.sensors)
    return found


@pytest.mark.parametrize("size", [1, 70, 600])
@pytest.mark.parametrize(
    ("kind", "feed"),
    [
        ("new_sensors", ([f"s{row}" for row in ROWS], ROWS, NOISE)),
        ("late", (ONE, -ROWS, NOISE)),
        ("late", (ONE, ROWS - 3600 * (ROWS % 2), NOISE)),
        ("repeated_times", (ONE, ROWS // 2, NOISE)),
        ("repeated_times", (ONE, ROWS // 3 + ROWS % 3 / 100, NOISE + 100 * (ROWS % 3))),
        ("repeated_times", (ONE, ROWS, NOISE + 50 * (NOISE[::-1] > 0))),
        ("constant", (ONE, ROWS, 0 * ROWS)),
        ("constant", (ONE, ROWS, NOISE * np.nan)),
    ],
)
def test_each_kind_is_found_however_the_rows_are_batched(kind, feed, size):
    assert standing(*feed, size)[-1] == [kind]


@pytest.mark.parametrize("size", [1, 70, 600])
@pytest.mark.parametrize(
    "feed",
    [
        pytest.param(([f"s{row % 300}" for row in ROWS], ROWS // 5, NOISE), id="a fleet"),
        pytest.param((ONE, ROWS - 3600 * (ROWS > 20), NOISE), id="a clock that steps back"),
        pytest.param((ONE, ROWS - 5 * (ROWS % 10 == 0), NOISE), id="a few late rows"),
        pytest.param((ONE, ROWS // 5 + ROWS % 5 / 100, NOISE), id="sampled in bursts"),
        pytest.param((ONE, ROWS // 2, NOISE[ROWS // 2]), id="each row sent twice"),
    ],
)
def test_a_sound_feed_raises_none(feed, size):
    assert not any(standing(*feed, size))


def test_a_diagnostic_ends_when_the_feed_is_mended():
    found = standing(ONE, np.where(ROWS < 300, ROWS // 2, ROWS), NOISE, 100)
    assert found[0] == ["repeated_times"]
    assert found[-1] == []
    found = standing(ONE, ROWS, NOISE * (ROWS > 200), 100)
    assert found[0] == ["constant"]
    assert found[-1] == []


@pytest.mark.parametrize(
    ("record", "mend", "options"),
    [
        (
            lambda i: {"ts": T + i, "device": f"d{i}", "v": NOISE[i]},
            "new sensor.*--key",
            {"key": ("none",)},
        ),
        (
            lambda i: {"qos": 0, "payload": {"ts": T + i * 7919 % 600, "at": T + i, "v": NOISE[i]}},
            "late.*--time",
            {"time": ("payload.at",)},
        ),
        (
            lambda i: {"qos": 0, "payload": {"ts": T + i // 2, "who": "ab"[i % 2], "v": NOISE[i]}},
            "several values.*--key",
            {"key": ("payload.who",)},
        ),
        (
            lambda i: {"qos": 0, "rssi": NOISE[i], "payload": {"ts": T + i, "fw": 2}},
            r"constants.*payload\.fw.*--value",
            {"value": ("rssi",)},
        ),
    ],
)
def test_a_file_s_note_names_the_option_that_ends_it(folder, record, mend, options):
    content = "".join(json.dumps(record(i)) + "\n" for i in range(600))
    folder.all(content)
    assert re.search(mend, folder.notes)
    folder.all(content, **options)
    assert "give --" not in folder.notes


def test_a_file_that_is_constant_only_at_first_gets_no_note(folder):
    folder.one("time,v\n" + "".join(f"{i},{i // 199_000}\n" for i in range(200_000)))
    assert "only constants" not in folder.notes
