"""What the release stored opens whole, and can be carried on with. record.py wrote the files.

The service's state topic needs a broker, so tests/service/test_released_group.py opens that.
"""

import json
import shutil
import zlib
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner

from streamcpd import Change
from streamcpd.cli.main import main
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.bocpd.model_file import read_model
from streamcpd.engine.engine import Engine
from streamcpd.engine.muting import read_feedback
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.batch import Readings
from streamcpd.service.archive.reader import Archive
from streamcpd_offline import AutoSegmenter
from streamcpd_offline.resegment.progress import Progress
from streamcpd_offline.resegment.resegmenter import Resegmenter
from streamcpd_offline.review.journal import Journal
from streamcpd_offline.verdicts import Verdict, apply_verdicts

SAVED = Path(__file__).parent / "saved"
SAVED_AT, STEPS = 290, [300, 600, 900]
VALUES = np.loadtxt(SAVED / "pump.csv", delimiter=",", skiprows=1, usecols=1)


def lines(name):
    return (SAVED / name).read_bytes().splitlines()


def alerts():
    return [msgspec.json.decode(line, type=Change) for line in lines("alerts.jsonl")]


def holds(whole, part):
    """Whether the JSON data `whole` has all that `part` has. It may have more fields."""
    if isinstance(part, dict):
        return all(name in whole and holds(whole[name], value) for name, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a copy of the saved files, and returns the JSON lines that it prints."""
    monkeypatch.chdir(shutil.copytree(SAVED, tmp_path / "saved"))

    def run(command):
        result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return [json.loads(line) for line in result.stdout.splitlines()]

    return run


@pytest.mark.parametrize("name", ["auto", "adaga", "nsgp", "gpts", "argp", "iid", "river"])
def test_saved_detector(name):
    """The step comes so soon that only a detector which remembers can see it."""
    data = zlib.decompress((SAVED / f"detector-{name}.zlib").read_bytes())
    change = ChangeDetector.from_bytes(data).update_many(VALUES[SAVED_AT:400])[0]
    assert change.index == pytest.approx(STEPS[0], abs=15)
    assert change.before.mean < 35 < change.after.mean


def test_snapshot():
    engine, rows = Engine(), np.arange(SAVED_AT, 400)
    engine.load("pump", zlib.decompress((SAVED / "snapshot.zlib").read_bytes()))
    batch = Readings.from_table(["pump"], 0 * rows, 1.0 * rows, ["temp"], VALUES[rows, None])
    assert [(change.channel, change.index) for change in engine.process(batch)] == [("temp", 300)]


def test_archive(run):
    series, rows = Archive(str(SAVED / "archive")).series("pump", 0, len(VALUES))
    assert rows.tolist() == list(range(len(VALUES)))
    assert series.values[:, 0].tolist() == VALUES.tolist()
    assert run("replay archive") == run("replay pump.csv") != []


def test_alerts():
    assert [alert.index for alert in alerts()] == STEPS
    assert holds(
        [alert.to_dict() for alert in alerts()], list(map(json.loads, lines("alerts.jsonl")))
    )


def test_model(run):
    stored = json.loads((SAVED / "model.json").read_text())
    assert read_model(SAVED / "model.json") == ("gpts", stored["settings"])
    assert run("replay pump.csv --model model.json")[0]["index"] == STEPS[0]


def test_verdicts():
    stored = lines("verdicts.jsonl")
    verdicts = list(map(Verdict.from_json, stored))
    assert holds([json.loads(each.to_json()) for each in verdicts], list(map(json.loads, stored)))
    assert [verdict.outcome for verdict in verdicts] == ["confirmed", "missed"]
    assert [change.index for change in apply_verdicts(alerts()[:1], verdicts)] == STEPS[:2]


def test_offline_workers_progress():
    """It has called the second step missed, and does not repeat that."""
    data = (SAVED / "progress.bin").read_bytes()
    progress, archive = Progress.from_bytes(data, "pump"), Archive(str(SAVED / "archive"))
    assert progress.to_bytes() == data
    resegmenter = Resegmenter(archive, AutoSegmenter(), "auto", EngineSettings(), 700, 200)
    step = resegmenter.step("pump", progress, archive.extents()["pump"], alerts()[2:])
    outcomes = sorted((verdict.index, verdict.outcome) for verdict in step.verdicts)
    assert outcomes == [(900, "confirmed")]


def test_review_answers(run):
    with closing(Journal(Path("pump.review"))) as journal:
        given = json.loads(msgspec.json.encode(journal.given))
        assert [answer.reply for answer in journal.answers] == ["no", "yes", "skip"]
    stored = map(json.loads, lines("pump.review"))
    assert holds(given, [entry for entry in stored if entry.get("type") == "answer"])

    run("review pump.csv --alerts alerts.jsonl --export changes.jsonl")
    exported = map(json.loads, Path("changes.jsonl").read_text().splitlines())
    assert [change["index"] for change in exported if change["confidence"] == 1] == [603]
    assert Path("pump.review").read_bytes() == (SAVED / "pump.review").read_bytes()


def test_feedback(run):
    stored = json.loads((SAVED / "feedback.json").read_text())
    assert holds(json.loads(read_feedback(SAVED / "feedback.json").to_json()), stored)
    replayed = run("replay pump.csv --feedback feedback.json")
    assert [alert["index"] for alert in replayed if alert.get("muted")] == STEPS[:1]
    assert len(replayed) > 1
