"""Records what a release offers and what it stores, for the tests in this folder.

    git worktree add ../release aef03c5
    PYTHONPATH=../release:../release/offline python tests/released/record.py

The results are committed. Never change them to make a test pass.
"""

import json
import re
import shutil
import subprocess
import sys
import textwrap
import zlib
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import interface
import numpy as np
from river import drift
from streamcpd_offline.resegment.judge import Judge, begin

import streamcpd
from streamcpd.detectors.registry import DETECTORS, make_detector
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.batch import Readings
from streamcpd.service.archive.reader import Archive
from streamcpd.service.archive.writer import write_archive
from streamcpd_offline import AutoSegmenter

HERE, RELEASE = Path(__file__).parent, Path(streamcpd.__file__).parents[1]
SAVED = HERE / "saved"

# What the manual names in its prose, and the classes of results that it takes fields from.
NAMED = """
    streamcpd.detectors.bank:Bank streamcpd.detectors.watch:Watch streamcpd.compiled:inlined
    streamcpd.engine.settings:EngineSettings streamcpd.errors:StateError
    streamcpd.gp.kernels:Leaf streamcpd.readings.messages.formats:FORMATS
    streamcpd_offline.segmentation:Split
""".split()  # noqa: SIM905
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(\n```text\n.*?^```\n)?", re.MULTILINE | re.DOTALL)


def record_examples():
    """Each page's Python blocks with their output, and the commands that use its extensions."""
    (HERE / "examples").mkdir(exist_ok=True)
    for page in [RELEASE / "README.md", *(RELEASE / "docs").glob("*.md")]:
        languages = ("python", "diff", "console") if page.stem == "contributing" else ("python",)
        if blocks := [
            each[0] for each in _BLOCK.finditer(page.read_text()) if each[1] in languages
        ]:
            (HERE / "examples" / f"{page.stem}.txt").write_text("\n".join(blocks))


def public_names():
    names = set(NAMED)
    for page in (HERE / "examples").iterdir():
        for module, imported in re.findall(
            r"^from (streamcpd\S*) import (.*)", page.read_text(), re.M
        ):
            names |= {f"{module}:{name}" for name in imported.split(", ")}
    return sorted(
        names | {f"{package}:{name}" for package, own in exports().items() for name in own}
    )


def exports():
    packages = (import_module(name) for name in interface.definitions() if _is_package(name))
    return {each.__name__: each.__all__ for each in packages if hasattr(each, "__all__")}


def _is_package(name):
    return find_spec(name).submodule_search_locations is not None


def run(command):
    words = [sys.executable, "-m", "streamcpd", *command.split()]
    return subprocess.run(words, cwd=SAVED, stdout=subprocess.PIPE, check=True).stdout


def save_detectors(values):
    """Each after 290 readings, and so ten before the first step."""
    detectors = {name: make_detector(name, {}) for name in DETECTORS}
    detectors["river"] = streamcpd.RiverDetector(drift.PageHinkley())
    for name, detector in detectors.items():
        detector.update_many(values[:290])
        (SAVED / f"detector-{name}.zlib").write_bytes(zlib.compress(detector.to_bytes()))
    engine, rows = Engine(), np.arange(290)
    engine.process(
        Readings.from_table(["pump"], 0 * rows, 1.0 * rows, ["temp"], values[rows, None])
    )
    (SAVED / "snapshot.zlib").write_bytes(zlib.compress(engine.dump("pump")))


def save_log_and_alerts(values):
    times = np.datetime64("2026-03-01T00:00:00") + np.arange(len(values))
    lines = [f"{time}Z,{value}\n" for time, value in zip(times, values, strict=True)]
    (SAVED / "pump.csv").write_text("time,temp\n" + "".join(lines))
    codes = np.zeros(len(values), np.int64)
    readings = Readings.from_table(
        ["pump"], codes, times.astype(float), ["temp"], values[:, None], True
    )
    write_archive(str(SAVED / "archive"), [readings])
    alerts = Engine().process(readings)
    (SAVED / "alerts.jsonl").write_bytes(b"".join(each.to_json() + b"\n" for each in alerts))
    return alerts


def save_verdicts(alerts):
    """The offline worker's first 700 rows, with the second alert withheld so that it is missed."""
    archive = Archive(str(SAVED / "archive"))
    judge, extent = (
        Judge(archive, AutoSegmenter(), "auto", EngineSettings(), 700, 200),
        archive.extents()["pump"],
    )
    step = judge.step("pump", begin(extent, 0), extent, alerts[:1])
    (SAVED / "progress.bin").write_bytes(step.progress.to_bytes())
    (SAVED / "verdicts.jsonl").write_bytes(b"".join(v.to_json() + b"\n" for v in step.verdicts))


def save_review():
    with interface.review_server(SAVED) as url:
        replies = [(300, "no", None), (600, "yes", 603), (900, "skip", None)]
        for revision, (row, reply, location) in enumerate(replies):
            answer = {"revision": revision, "track": 0, "row": row, "reply": reply}
            response, _ = interface.request(url + "answer", answer | {"location": location})
            assert response.status == 200
        routes = interface.review_routes(url)
    run(f"review {' '.join(interface.REVIEW_ARGUMENTS)} --save-feedback feedback.json")
    return routes


def one_line_each(sections):
    """JSON with one line for each entry of each section."""
    parts = []
    for title, entries in sections.items():
        lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        parts.append(f'"{title}": {{\n{textwrap.indent(lines, "  ")}\n}}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def main():
    assert HERE.resolve().parents[1] != RELEASE.resolve(), __doc__
    record_examples()
    shutil.rmtree(SAVED, ignore_errors=True)
    SAVED.mkdir()
    values = (
        np.random.RandomState(0)
        .normal(np.repeat([20, 50, 110, 300], [300, 300, 300, 100]))
        .round(2)
    )
    save_detectors(values)
    save_verdicts(save_log_and_alerts(values))
    run("fit pump.csv --detector gpts --train 200 --iterations 5 --output model.json")
    offered = {
        "names": {path: interface.describe(path) for path in public_names()},
        "exports": exports(),
        "modules": interface.definitions(),
        "flags": interface.flags(),
        "metrics": interface.metrics(),
        "monitoring_routes": interface.monitoring_routes(),
        "review_routes": save_review(),
        "alert_fields": interface.alert_fields(),
    }
    (HERE / "offered.json").write_text(one_line_each(offered))


if __name__ == "__main__":
    main()
