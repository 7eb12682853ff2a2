"""The README's Kafka command does the job, on a real broker."""

import json

from tests.broker import broker, wait_for  # noqa: F401
from tests.manual.pages import PAGES, blocks
from tests.manual.reader import Reader
from tests.manual.samples import STEP


def test_the_readmes_service_gives_the_alert_that_replay_gives(broker, tmp_path):  # noqa: F811
    lines = "".join(block.text for block in blocks(PAGES[0], "sh")).replace("\\\n", "").splitlines()
    line = next(line for line in lines if line.startswith("streamcpd run"))
    words, reader = line.split(), Reader(tmp_path)
    readings, alerts = (words[words.index(flag) + 1] for flag in ("--topic", "--alerts-topic"))
    with reader.serving(line):
        reader.type(f"streamcpd publish pump7.csv --topic {readings}")
        (record,) = wait_for(lambda: broker.read(reader.prefix + alerts), "the alert")
    replayed = json.loads(reader.type(f"streamcpd replay {tmp_path}/pump7.csv").stdout)
    assert json.loads(record.value) == replayed
    assert (replayed["channel"], replayed["index"]) == ("temp", STEP)
