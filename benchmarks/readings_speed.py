"""What reading costs: messages against `json.loads`, and files against the work of the engine."""

import json
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import cpu_seconds, print_table
from streamcpd.engine.engine import Engine
from streamcpd.readings.files import read
from streamcpd.readings.messages import MessageDecoder

START = 1_700_000_000
BATCH, SENSORS, ROWS = 1000, 10_000, 2_000_000
ISO = "%FT%TZ"
MESSAGES = {
    "flat JSON, RFC 3339": '{{"time":"{iso}","temp":{value},"rpm":1450}}',
    "flat JSON, epoch": '{{"time":{epoch},"temp":{value},"rpm":1450}}',
    "flat JSON with NaN": '{{"time":{epoch},"temp":{value},"rpm":NaN}}',
    "flat JSON, changing fields": '{{"time":{epoch},"temp":{value},"spare{digit}":1450}}',
    "nested JSON": '{{"time":{epoch},"motor":{{"temp":{value},"rpm":1450}}}}',
    "line protocol": "pump,site=a temp={value},rpm=1450i {epoch}000000000",
    "JSON, name and value": '{{"time":{epoch},"metric":"temp","value":{value}}}',
    "JSON, a list of two tags": (
        '{{"ts":{epoch},"values":[{{"id":"a","v":{value},"q":true}},{{"id":"b","v":1,"q":true}}]}}'
    ),
    "Telegraf JSON": '{{"name":"pump","fields":{{"temp":{value},"rpm":1450}},"timestamp":{epoch}}}',
}
# A child inherits its parent's peak memory, so a small process stands between us and `replay`.
MEASURE = (
    "import os, subprocess as s, sys; "
    "child = s.Popen(sys.argv[1:], stdout=s.DEVNULL, stderr=s.DEVNULL); "
    "_, status, used = os.wait4(child.pid, 0); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024); sys.exit(status != 0)"
)


def messages():
    values = np.random.default_rng(0).normal(20, 1, SENSORS).round(3)
    keys, decoder = [b"sensor%d" % i for i in range(SENSORS)], MessageDecoder()

    def decode(payloads):
        for at in range(0, SENSORS, BATCH):
            decoder.decode(keys[at : at + BATCH], payloads[at : at + BATCH], [0] * BATCH)

    feeds = {
        name: [
            form.format(
                iso=f"{np.datetime64(epoch, 's')}Z", epoch=epoch, value=value, digit=epoch % 10
            ).encode()
            for epoch, value in enumerate(values, START)
        ]
        for name, form in MESSAGES.items()
    }
    peer = cpu_seconds(lambda: deque(map(json.loads, feeds["flat JSON, RFC 3339"]), 0), 9)
    for name, payloads in feeds.items():
        cost = cpu_seconds(lambda payloads=payloads: decode(payloads), 9)
        yield name, f"{cost / SENSORS * 1e6:.1f}", f"{cost / peer:.2f}"


def log(rows, sensors=1):
    """One reading a second from each sensor in turn."""
    steps, turns = np.divmod(np.arange(rows), sensors)
    times = (START + steps).astype("datetime64[s]").astype("datetime64[ms]")
    keys = {"sensor": "s" + pl.Series(turns).cast(pl.String)} if sensors > 1 else {}
    values = np.random.default_rng(0).normal(20, 1, rows).round(3)
    return pl.DataFrame({"time": times, **keys, "temp": values})


def csv(sensors=1, datetime_format=ISO, rows=ROWS, **dialect):
    return lambda path: log(rows, sensors).write_csv(
        path, datetime_format=datetime_format, **dialect
    )


def files(sensors):
    def write(folder):
        folder.mkdir()
        for (name,), own in log(ROWS, sensors).group_by("sensor"):
            own.drop("sensor").write_csv(folder / f"{name}.csv", datetime_format=ISO)

    return write


LOGS = {
    "CSV, ISO 8601": csv(),
    "CSV, day first, decimal commas": csv(1, "%d.%m.%Y %T", separator=";", decimal_comma=True),
    "CSV, month names": csv(1, "%d-%b-%y %T"),
    "JSON Lines": lambda path: log(ROWS).write_ndjson(path),
    "Parquet": lambda path: log(ROWS).write_parquet(path),
    "CSV, 100 sensors by key": csv(100),
    "CSV, 10,000 sensors by key": csv(10_000),
    "100 CSV files of 20,000 rows": files(100),
    "1,000 CSV files of 2,000 rows": files(1000),
}


def share(path):
    """CPU seconds of reading, and of the engine on what was read."""
    start, engine = time.process_time(), Engine()
    batches = list(read([path]))
    between = time.process_time()
    for readings in batches:
        engine.process(readings)
    return between - start, time.process_time() - between


def shares():
    for name, write in {"": csv(), **LOGS}.items():
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "log"))
            reading, engine = share(path)
        if name:  # The first run loads all the compiled code that the others need.
            costs = (f"{seconds / ROWS * 1e6:.2f}" for seconds in (reading, engine))
            yield name, *costs, f"{reading / (reading + engine):.0%}"


def beside_polars():
    """The least of three runs each. A folder of like files should cost at most twice the peer."""
    schema = {"time": pl.String, "temp": pl.Float64}
    times = pl.col("time").str.to_datetime("%Y-%m-%d %H:%M:%S%.f", cache=False)
    iso = pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%SZ", cache=False)
    peers = {
        "CSV, ISO 8601": lambda path: pl.read_csv(path, schema=schema).with_columns(iso),
        "JSON Lines": lambda path: pl.read_ndjson(path, schema=schema).with_columns(times),
    }
    peers["1,000 CSV files of 2,000 rows"] = peers["CSV, ISO 8601"]
    for name, peer in peers.items():
        with tempfile.TemporaryDirectory() as folder:
            LOGS[name](log := Path(folder, "log"))
            paths = [path for path in Path(folder).rglob("*") if path.is_file()]
            ours = cpu_seconds(lambda log=log: deque(read([log]), 0))
            bare = cpu_seconds(lambda peer=peer, paths=paths: deque(map(peer, paths), 0))
        yield name, f"{ours / ROWS * 1e6:.2f}", f"{bare / ROWS * 1e6:.2f}", f"{ours / bare:.2f}"


def replays():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "streamcpd", "replay", path]
        for rows in (1_000_000, 10_000_000):
            csv(rows=rows)(path)
            reading = cpu_seconds(lambda: deque(read([path]), 0), 1)
            whole, peak = map(float, subprocess.check_output(command).split())
            yield (
                f"{rows:,}",
                f"{whole:.1f}",
                f"{reading:.1f}",
                f"{reading / whole:.0%}",
                round(peak),
            )


def main():
    print_table(["message", "µs each", "against json.loads"], messages(), "Decoding messages")
    header = ["log", "reading, µs a row", "engine, µs a row", "reading's share"]
    print_table(header, shares(), "Reading logs")
    header = ["log", "reading, µs a row", "bare polars, µs a row", "ratio"]
    print_table(header, beside_polars(), "Reading beside polars")
    header = ["rows", "replay, CPU s", "reading, CPU s", "share", "peak MB"]
    print_table(header, replays(), "Replaying a long log")


if __name__ == "__main__":
    main()
