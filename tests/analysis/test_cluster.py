"""On a real Dask cluster, each command prints what it prints on one machine."""

import os
import signal

import numpy as np
import pytest
from click.testing import CliRunner
from distributed import Client, WorkerPlugin
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.dask_support import local_cluster
from streamcpd.cli.main import main
from streamcpd.cluster import client as cluster_client
from streamcpd.cluster.shards import Limits, Part, Source, divide
from streamcpd.readings.batch import Readings
from streamcpd.service.archive.folder import File
from streamcpd.service.archive.writer import write_archive
from tests.analysis.logs import TIMES, plant, pump
from tests.support import free_port

SENSORS, ROWS = 12, 900


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as local:
        yield local


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    _write_archive(folder / "archive")
    logs = folder / "logs"
    for site in ("north", "south"):
        (logs / site).mkdir(parents=True)
        pump(step=500 + len(site)).to_csv(logs / site / "pump.csv")
    pump()[:550].to_csv(logs / "rotated.csv.1")
    pump()[500:].to_csv(logs / "rotated.csv")
    plant()[:1500].to_csv(logs / "day1.csv", index=False)
    plant()[1400:].to_csv(logs / "day2.csv", index=False)
    pump(step=450).assign(sensor="keyed").to_csv(logs / "another.csv")
    day_first = {"date_format": "%d/%m/%Y %H:%M", "index_label": "date"}
    pump().to_csv(logs / "ambiguous.csv", **day_first)
    pump().shift(14, "D").to_csv(logs / "plain.csv", **day_first)
    (logs / "empty.csv").write_text("time,temp\n")
    (folder / "labels.csv").write_text(f"sensor,start\ns3,{TIMES[530]}\ns4,{TIMES[800]}\n")
    return folder


def _write_archive(path):
    """Sensors that take turns, each with its own step, in three files of two partitions."""
    random, rows = np.random.default_rng(0), np.arange(SENSORS * ROWS)
    owners, minutes = rows % SENSORS, rows // SENSORS
    values = random.normal(5.0 * (minutes >= 560 - 10 * owners), 0.2, (2, len(rows))).T
    values[owners % 3 == 1, 0] = np.nan
    times = TIMES[0].timestamp() + 60.0 * minutes
    names = [f"s{number}" for number in range(SENSORS)]
    readings = Readings.from_table(names, owners, times, ["b", "a"], values, clock=True)
    moved = (owners >= 8) & (minutes >= 200)
    write_archive(str(path), [readings.take(~moved & (minutes < 520))])
    write_archive(str(path), [readings.take(moved)])
    second = max(path.glob("*/*.parquet"))
    second.rename(second.with_name(second.name.replace("files", "readings-1")))
    write_archive(str(path), [readings.take(~moved & (minutes >= 520))])


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def assert_same(cluster, *arguments):
    local = run(*arguments, "--threads", 1)
    spread = run(*arguments, "--scheduler", cluster.scheduler_address)
    assert (local.exit_code, spread.exit_code) == (0, 0), spread.stderr
    assert local.stdout.count("\n") > 1
    assert spread.stdout == local.stdout
    assert spread.stderr.splitlines()[-1] == local.stderr.splitlines()[-1]


@pytest.mark.parametrize("command", ["replay", "segment"])
@pytest.mark.parametrize("data", ["archive", "logs"])
@pytest.mark.parametrize(
    "flags", ["", "--joint --format csv --sensor *[13d] --since 2026-03-01T01:00"]
)
def test_the_output_is_the_local_one(cluster, folder, command, data, flags):
    assert_same(cluster, command, folder / data, *flags.split())


def test_so_are_the_scores(cluster, folder):
    flags = "--warm-up 100 --min-size 1 --min-size 9 --plant".split()  # noqa: SIM905
    assert_same(cluster, "evaluate", folder / "archive", "--labels", folder / "labels.csv", *flags)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("archive --sensor none", "no such readings"),
        ("archive --value c", "unknown channel 'c'"),
        ("archive --key x", "--key is for logs"),
        ("logs --sensor none", "no sensor matches"),
        ("logs --since 2030-01-01", "no such readings"),
        ("logs/day1.csv --value tmp", "did you mean 'temp'"),
        ("- ", "cannot read a pipe"),
        ("logs --report out.html", "--report needs all the readings"),
    ],
)
def test_bad_input_is_explained(cluster, folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    result = run("replay", *arguments.split(), "--scheduler", cluster.scheduler_address)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_scheduler_that_is_not_there(folder, monkeypatch):
    monkeypatch.setattr(cluster_client, "_CONNECT_SECONDS", 0.2)
    result = run("replay", folder / "logs", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert result.exit_code == 2
    assert "cannot reach a Dask scheduler" in result.stderr


def test_a_killed_worker_loses_nothing(cluster, folder, tmp_path):
    fuse = tmp_path / "fuse"

    class KillOnce(WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if key.startswith("shard") and start == "executing":
                os.remove(fuse)  # noqa: PTH107  Only the first to get here goes on.
                os.kill(os.getpid(), signal.SIGKILL)

    fuse.touch()
    with Client(cluster, set_as_default=False) as client:
        client.register_plugin(KillOnce(), name="kill")
        assert_same(cluster, "replay", folder / "archive")
    assert not fuse.exists()


@given(
    st.lists(st.dictionaries(st.sampled_from("abcdefgh"), st.integers(0, 50)), max_size=5),
    st.integers(1, 4),
)
def test_each_sensor_is_in_one_shard_with_all_its_files(counts, threads):
    parts = [Part(rank, File(rank, "", "", 0), "archive") for rank in range(len(counts))]
    sources = [Source([part], values) for part, values in zip(parts, counts, strict=True)]
    shards = divide(sources, threads, Limits(values=60, sensors=3))
    assert sorted(name for shard in shards for name in shard.sensors) == sorted(
        set().union(*counts)
    )
    for shard in shards:
        assert len(shard.sensors) <= 3
        assert shard.parts == {s.parts[0] for s in sources if s.values.keys() & set(shard.sensors)}
