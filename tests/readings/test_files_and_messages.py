"""The same JSON gives the same rows as a file and as messages. FUZZ_ROUNDS tries more shapes."""

import json
from collections import defaultdict

import pytest

from streamcpd.readings.files import read
from tests.readings.generated import feed
from tests.readings.samples import ROUNDS, T, decode, rows_of


@pytest.mark.parametrize("seed", range(150 * ROUNDS))
def test_a_generated_feed(folder, seed):
    messages, series, _ = feed(seed, steps=12)
    path = folder.write(b"\n".join(messages) + b"\n", "topic.jsonl")
    from_file = [row for batch in read([path]) for row in rows_of(batch)]
    assert from_file == [row for each in messages for row in rows_of(decode([each], None).readings)]
    found = defaultdict(list)
    for sensor, time, values in from_file:
        for channel, value in values.items():
            found[sensor, channel].append((time, value))
    assert sorted(found.values()) == sorted(series)


@pytest.mark.parametrize(
    ("record", "sensors", "note"),
    [
        (
            lambda i: {"ts": T + i // 2, "room": "ab"[i % 2], "v": i % 7},
            ["a", "b"],
            "need --key room",
        ),
        (lambda i: {"wann": f"13.03.2024 10:{i:02}", "v": i % 7}, ["pump"], "need --time wann"),
        (lambda i: {"ts": T - i, "v": i % 7}, ["pump"], "would be out of order"),
        (lambda i: {"ts": T + i, "v": f"{i % 7} kPa", "w": 1}, ["pump"], "v would be left out"),
        (lambda i: {"ts": T + i, "id": f"x{i}", "v": i % 7}, ["pump"], "need --naming basic"),
    ],
)
def test_what_only_a_look_ahead_can_show_is_used_and_noted(folder, record, sensors, note):
    found = folder.all("".join(json.dumps(record(i)) + "\n" for i in range(40)))
    assert list(found) == sensors
    assert all(each.clock and "v" in each.channels for each in found.values())
    assert note in folder.notes
