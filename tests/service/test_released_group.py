"""A group that a release ran must carry on in every later one.

Each file holds the state topic's records and the archive after the first `SAVED_AT` of `PAIRS`.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests.service.rig import START

SAVED = sorted((Path(__file__).parent / "saved").glob("group-*.zip"))
SAVED_AT, CHANGE = 300, 305
# The change comes so soon that only a detector which remembers can see it.
VALUES = np.random.RandomState(0).normal(size=400).round(3) + 30 * (np.arange(400) >= CHANGE)
PAIRS = [
    (b"pump", json.dumps({"time": START + row, "temp": value}).encode())
    for row, value in enumerate(VALUES)
]


def unpack(saved, rig):
    rig.broker.topic(rig.state_topic, exact=True, cleanup_policy="compact")
    with zipfile.ZipFile(saved) as files:
        for name in files.namelist():
            kind, _, key = name.partition("/")
            if kind == "state":
                rig.broker.send(rig.state_topic, [(key.encode(), files.read(name))])
            else:
                (path := rig.archive / key.replace("TOPIC", rig.topic)).parent.mkdir(parents=True)
                path.write_bytes(files.read(name))
    (rig.archive / "_streamcpd.json").write_text(json.dumps({"archive": 1, "group": rig.group}))


@pytest.mark.parametrize("saved", SAVED, ids=lambda path: path.stem)
def test_its_state_and_its_archive_carry_on(rig, saved):
    unpack(saved, rig)
    rig.create().send(PAIRS)
    worker = rig.drained(rig.start())
    worker.reaches("messages_total", len(PAIRS) - SAVED_AT)
    assert worker.metric("state_problems_total") == 0
    worker.stop()
    assert [alert["index"] for alert in rig.alerts()] == [CHANGE]
    assert rig.archived().select("index", "value").rows() == list(enumerate(VALUES))


def test_its_series_keep_their_names_until_told_otherwise(rig):
    unpack(SAVED[0], rig)
    rig.create().send(PAIRS[:SAVED_AT])
    runs = [(), (), ("--naming", "auto"), ()]
    for row, flags in enumerate(runs):
        tagged = {"time": START + row, "tagName": "flow", "value": 1.0}
        rig.send([(b"plc", json.dumps(tagged).encode())])
        worker = rig.start(*flags)
        worker.reaches("messages_total", 1)
        worker.stop()
        assert ("keep their basic names" in worker.log) == (row < 2)
    archived = rig.archived().filter(sensor="plc").sort("index")
    assert archived["channel"].to_list() == ["value", "value", "flow", "flow"]
