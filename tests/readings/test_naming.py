"""Lists that are named by position, the setting `naming`, and the service's settings for files."""

import json

import pytest

from streamcpd.readings.messages import MessageDecoder
from streamcpd.readings.options import MessageOptions
from tests.readings.samples import T, as_bytes
from tests.readings.test_inspect import inspect

LEVELS = {"sda": 10, "sdb": 70}


def nested(step, disks):
    return {"ts": T + step, "io": {"disks": [{"name": d, "used": LEVELS[d]} for d in disks]}}


def alone(step, disks):
    return {"ts": T + step, "disks": [{"name": disks[0], "used": LEVELS[disks[0]]}]}


def feed(shape, swapped_at, steps=20):
    return [shape(i, sorted(LEVELS, reverse=i >= swapped_at)) for i in range(steps)]


def lines(messages):
    return "".join(json.dumps(each) + "\n" for each in messages)


def decoded(messages, **settings):
    decoder, count = MessageDecoder(MessageOptions(**settings)), len(messages)
    readings = decoder.decode([b"k"] * count, list(map(as_bytes, messages)), [0] * count).readings
    return readings, decoder.label_check


@pytest.mark.parametrize("shape", [nested, alone])
def test_a_label_that_changes_is_a_diagnostic_whose_mend_works(shape):
    assert decoded(feed(shape, swapped_at=99))[1].diagnostics() == []
    check = decoded(feed(shape, swapped_at=10))[1]
    (first,), (second,) = check.diagnostics(), check.diagnostics()
    assert "was sda and is sdb" in first.text
    assert "--naming labels" in first.text
    assert (first.is_new, second.is_new) == (True, False)
    readings, check = decoded(feed(shape, swapped_at=10), naming="labels")
    assert (readings.sensors, check.diagnostics()) == (["k/sda", "k/sdb"], [])


def test_a_file_whose_first_labels_change_is_read_by_them(folder):
    found = folder.all(lines(feed(nested, swapped_at=10)))
    assert {name: set(each.values.ravel()) for name, each in found.items()} == {
        "sda": {10},
        "sdb": {70},
    }
    assert "as messages they need --naming labels" in folder.notes


def test_labels_that_change_far_down_a_file_are_noted(folder):
    folder.all(lines(feed(nested, swapped_at=1050, steps=1100)))
    assert "give --naming labels" in folder.notes


def test_a_file_of_messages_is_read_by_the_service_s_settings(folder):
    body = [{"who": "ab"[i % 2], "x": {"rows": [{"t": T + i, "v": i, "w": 1}]}} for i in range(9)]
    config = folder.write('[messages]\nkey = "who"\nvalues = ["v"]\nmissing = [2]\n', "a.toml")
    path = folder.write(lines(body), "feed.jsonl")
    shown = inspect(path, "--config", config).stdout
    assert "v  0, 4, 6, 8" in shown
    assert "  w " not in shown
    assert "feed: 9 rows" in inspect(path, "--config", config, "--key", "none").stdout
    table = inspect(folder.write("v,w\n1,5\n2,6\n3,7\n", "a.csv"), "--config", config).stdout
    assert "v  1, 3" in table
    assert "of [messages] only missing applies" in table


@pytest.mark.parametrize(
    "shape",
    [
        lambda name: {"ts": T, "values": [{"id": name, "v": 1}]},
        lambda name: {"ts": T, "device": "d", "tagName": name, "value": 1},
        lambda name: {"ts": T, "data": {"tags": [{"name": name, "value": 1}]}},
        lambda name: {"ts": T, "id": name, "temp": 1},
        lambda name: {"Timestamp": T, "DataSetWriterId": len(name), "Payload": {"temp": 1}},
    ],
)
def test_series_that_the_names_of_the_release_mix_are_reported(shape):
    for names, is_mixed in ((["oven"] * 20, False), (["oven", "fan"] * 10, True)):
        decoder = MessageDecoder(MessageOptions(naming="basic"))
        decoder.decode([None] * 20, [as_bytes(shape(name)) for name in names], [0] * 20)
        assert decoder.label_check.have_labels_changed == is_mixed
        messages = [as_bytes(shape(name)) for name in names]
        mended = MessageDecoder(MessageOptions(naming="labels")).decode_lines(messages, "").readings
        assert len(mended.sensors) * len(mended.channels) == 1 + is_mixed
