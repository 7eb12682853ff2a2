"""SKAB through real Kafka, from feed to archive to verdicts: F1 before and after the verdicts.

python -m benchmarks.resegment_accuracy

It uses the broker in TEST_KAFKA_BROKERS, or starts one.
"""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.labelled import mean_scores
from benchmarks.support import print_table, public_data
from streamcpd.service.archive.reader import Archive
from streamcpd.service.kafka.connection import Connection
from streamcpd_offline.verdict_topic import read_alerts, read_verdicts
from streamcpd_offline.verdicts import apply_verdicts
from tests.broker import shared_broker
from tests.service.rig import Rig

OUTCOMES = ("confirmed", "moved", "retracted", "missed")


def streamcpd(*arguments):
    command = [sys.executable, "-m", "streamcpd", *map(str, arguments)]
    if (result := subprocess.run(command, capture_output=True, text=True)).returncode:
        sys.exit(result.stderr)


def through_kafka(skab, *options):
    """The live alerts, and the verdicts on them."""
    broker = shared_broker()
    rows = sum(each["n"] for each in json.loads((skab / "labels.json").read_text()).values())
    with tempfile.TemporaryDirectory() as folder, Rig(broker, Path(folder)) as rig:
        kafka, archive = ("--brokers", broker.address), Archive(str(rig.archive))
        streamcpd("publish", *sorted(skab.glob("*.csv")), *kafka, "--topic", rig.create().topic)
        service = rig.start(*options, "--session-timeout", 30)
        service.until(
            lambda: sum(e.stop for e in archive.extents().values()) == rows, "the archive"
        )
        service.stop()
        own = ("--group", rig.group, "--archive", rig.archive)
        streamcpd("resegment", "--once", *kafka, *own, *options)
    connection = Connection(broker.address)
    alerts = read_alerts(connection, f"{rig.group}.alerts")
    return alerts, read_verdicts(connection, f"{rig.group}.verdicts")


def f1(skab, changes):
    found = {}
    for change in changes:
        found.setdefault(change.stream, []).append(change.index)
    return f"{mean_scores(skab, found)[0]:.3f}"


def main():
    skab, rows = public_data("skab"), []
    for name, options in (("`--joint`", ["--joint"]), ("each channel alone", [])):
        alerts, verdicts = through_kafka(skab, *options)
        counts = Counter(verdict.outcome for verdict in verdicts)
        scores = f1(skab, alerts), f1(skab, apply_verdicts(alerts, verdicts))
        rows.append([name, len(alerts), *(counts[outcome] for outcome in OUTCOMES), *scores])
    header = ["watched", "live alerts", *OUTCOMES, "F1 before", "F1 after"]
    print_table(header, rows, title="Verdicts on SKAB")


if __name__ == "__main__":
    main()
