import gzip
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from click.testing import CliRunner

from streamcpd.cli.main import main
from streamcpd.readings.files import read
from streamcpd.service.archive.writer import write_archive
from tests.support import public_data

REPLAY = [sys.executable, "-m", "streamcpd", "replay"]
STEP = pytest.approx(600, abs=3)


def replay(*arguments, **options):
    return CliRunner().invoke(
        main, ["replay", *map(str, arguments)], catch_exceptions=False, **options
    )


def alerts(*arguments, **options):
    result = replay(*arguments, **options)
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def stepping(sensors="a", rows=900, at=600):
    noise = np.random.default_rng(1).normal(size=(rows, len(sensors)))
    return "time,sensor,temp\n" + "".join(
        f"{1_700_000_000 + row},{sensor},{noise[row, i] + 12 * (row >= at):.3f}\n"
        for row in range(rows)
        for i, sensor in enumerate(sensors)
    )


def test_alerts_go_to_stdout_and_the_rest_to_stderr(folder):
    result = replay(folder.write(stepping() + "1700000005,a,1\n"))
    (alert,) = map(json.loads, result.stdout.splitlines())
    assert (alert["stream"], alert["index"], alert["time"][:16]) == ("a", STEP, "2023-11-14T22:23")
    understood, summary = result.stderr.splitlines()
    assert "1 sensor (a); 1 channel (temp)" in understood
    assert summary == "1 alert in 901 rows of 1 sensor; 1 late reading not analysed"


def test_the_table_and_the_report(folder):
    result = replay(folder.write(stepping()), "--format=table", "--report", folder.path / "r.html")
    assert "what changed" in result.stdout
    page = (folder.path / "r.html").read_text()
    assert "2023-11-14T22:23" in page
    assert "nsgp" not in page  # the page explains an alert by the detector that raised it


def test_threads_do_not_change_the_output(folder):
    paths = [folder.write(stepping(names), f"{names}.csv") for names in ("abc", "d", "ef")]
    assert alerts(*paths, "--threads=3") == alerts(*paths, "--threads=1")
    assert {alert["stream"] for alert in alerts(*paths)} == set("abcdef")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_gives_the_alerts_of_the_file(folder, pack):
    content = stepping("ab")
    assert alerts("-", input=pack(content.encode())) == alerts(folder.write(content)) != []


def test_a_pipe_s_alerts_come_while_it_is_open():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*REPLAY, "-"], **pipes) as process:
        process.stdin.write(stepping())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["index"] == STEP
    assert process.returncode == 0


def test_a_terminal_gets_a_table_and_a_bar_on_long_work(folder):
    path, (ours, theirs) = folder.write(stepping()), pty.openpty()
    at_once = "from streamcpd.cli import display, main; display._LONG_WORK_SECONDS = 0; main.main()"
    command, shown = [sys.executable, "-c", at_once, "replay", path], b""
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert all(part in shown for part in (b"what changed", b"reading", b"%", b"1 alert in"))


def test_an_archive_gives_the_alerts_of_its_log(folder):
    path, archive = folder.write(stepping("ab")), folder.path / "archive"
    write_archive(str(archive), read([path]))
    assert alerts(archive) == alerts(f"file://{archive}") == alerts(path)
    part = "--sensor", "b", "--since", "2023-11-14T22:15:00Z"
    assert alerts(archive, *part) == alerts(path, *part)
    assert [(alert["stream"], alert["index"]) for alert in alerts(archive, *part)] == [("b", STEP)]
    assert replay(archive, "--sensor", "c").exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing.csv"], "nothing.csv: no such file"),
        (["--value", "tem"], "did you mean 'temp'"),
        (["--timezone", "Berlin"], "unknown time zone"),
        (["--encoding", "hex"], "unknown encoding"),
        (["--time-format", "iso"], "unknown time format"),
        (["--time-format", "%Q"], "--time-format"),
        (["--delimiter", "ab"], "one ASCII character"),
        (["--since", "soon"], "--since soon"),
        (["--set", "nonsense=1"], "unknown setting"),
        (["--report", "no/folder/r.html"], "no folder"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(folder, arguments, cause):
    result = replay(folder.write(stepping()), *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_control_codes_in_names_do_not_reach_the_terminal(folder):
    assert "\x1b" not in replay(folder.write("time,\x1b[2Jv\n1,2\n"), color=True).stderr


@pytest.mark.parametrize("start", [(2024, 3, 10), (2024, 10, 6)])
@pytest.mark.parametrize("written", ["local", "UTC"])
def test_a_cycle_on_local_time_is_quiet_when_the_clocks_change(folder, start, written):
    moments = [datetime(*start, tzinfo=UTC) + i * timedelta(minutes=15) for i in range(96 * 35)]
    local = [moment.astimezone(ZoneInfo("Europe/Berlin")) for moment in moments]
    phases = np.array([(t.hour + t.minute / 60) * np.pi / 12 for t in local])
    values = 10 * np.sin(phases) + np.random.default_rng(0).normal(0, 0.5, len(phases))
    stamps = [f"{t:%F %T}" for t in local] if written == "local" else moments
    path = folder.write("time,v\n" + "".join(map("{},{:.3f}\n".format, stamps, values)))
    assert alerts(path, "--timezone", "Europe/Berlin") == []


def test_a_raw_public_file_gives_the_changes_of_its_clean_twin():
    clean = alerts(public_data("skab/valve1_1.csv"))
    raw = alerts(public_data("raw/skab_valve1_1.csv"), "--name", "valve1_1")
    assert [a for a in raw if a["channel"] not in ("anomaly", "changepoint")] == clean != []
